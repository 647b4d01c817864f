"""The formats of linguists' tools, other than ELAN and Praat: a module reads each into turns, and those into tiers."""
