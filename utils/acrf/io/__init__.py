"""Files in and out: text, audio, data directories, HDF5 archives and other tools' formats."""
