"""Files: the classes that they may hold, HDF5, safe writing, and text as people save it."""
