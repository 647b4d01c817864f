"""The ACRF's tied-state part, a time-delay neural network, and its optimiser."""
