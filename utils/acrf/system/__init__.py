"""Models put together into systems that align, adapt and decode."""

from acrf import old_names

old_names.forward(__name__)
