"""The recogniser that users load, and training from Python."""
