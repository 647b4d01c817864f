"""The jobs and loops that stages share."""

from acrf import old_names

old_names.forward(__name__)
