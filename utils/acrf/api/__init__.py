"""The recogniser that users load, and training from Python."""

from acrf import old_names

old_names.forward(__name__)
