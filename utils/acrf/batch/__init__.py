"""Many recordings: listing them, working through them by speaker, and the files that come of them."""
