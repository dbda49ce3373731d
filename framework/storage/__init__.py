"""HDF5 files of solutions and scans. docs/file-format.md gives their layout."""
