"""States in, solved instances out, in HDF5."""
