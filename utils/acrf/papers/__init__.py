"""What only the papers' tables use."""
