"""Reading HDF5 files and datasets as they are stored. Nothing here knows a telescope."""
