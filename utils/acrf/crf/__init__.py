"""The augmented conditional random field: shortlists, weights and their training."""
