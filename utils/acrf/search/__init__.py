"""Search over state scores, whichever model made them."""
