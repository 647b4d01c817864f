"""Models put together into systems that align, adapt and decode."""
