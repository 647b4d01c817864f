"""Searching results for words, phrases and patterns of phones."""
