"""Readers for the layouts that corpora come in, and the language resources made from them."""
