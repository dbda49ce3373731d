"""Numbers, fields and functions of (z, k): what everything else is built from."""
