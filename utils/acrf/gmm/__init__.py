"""Gaussian mixture models and every way of estimating them."""
