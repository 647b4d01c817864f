"""Lexicons, n-gram models, HMM topology, and the graphs built from them."""
