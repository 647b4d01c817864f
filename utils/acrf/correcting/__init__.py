"""Correcting the results of aligning or transcribing: edits, their history, and saving them."""
