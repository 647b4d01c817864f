"""Decoding dev and test, their error rates and boundary errors, and the report."""
