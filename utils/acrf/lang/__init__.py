"""Lexicons, n-gram models, HMM topology, and the graphs built from them."""

from acrf import old_names

old_names.forward(__name__)
