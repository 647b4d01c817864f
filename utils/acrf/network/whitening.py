"""Whitening a gradient along each of its axes, which makes every step go further than Adam's.

The gradient's covariance is taken to be a Kronecker product with a factor for each axis, and each factor is
fitted given the others (Dutilleul 1999; for optimisers, Lin and others 2025). A long axis gets a diagonal one.
"""

import numpy as np

from acrf.arrays import Floats
from acrf.network.products import rounded_product

_LONGEST_FULL = 800
_DAMPING = 1e-3  # of a factor's mean eigenvalue


def identities(shape: tuple[int, ...]) -> list[Floats]:
    full = [len(shape) > 1 and size <= _LONGEST_FULL for size in shape]
    return [np.eye(size, dtype="f") if whole else np.ones(size, "f") for size, whole in zip(shape, full)]


def along(values: Floats, factor: Floats, axis: int) -> Floats:
    """Multiply one axis by a symmetric or a diagonal matrix."""
    if factor.ndim == 1:
        return values * factor.reshape(-1, *[1] * (values.ndim - axis - 1))
    if axis == values.ndim - 1:
        return rounded_product(values.reshape(-1, len(factor)), factor).reshape(values.shape)
    slices = values.reshape(int(np.prod(values.shape[:axis])), len(factor), -1)
    if len(slices) == 1:
        return rounded_product(factor, slices[0]).reshape(values.shape)
    return np.stack([rounded_product(factor, own) for own in slices]).reshape(values.shape)


def whitened(values: Floats, roots: list[Floats], skip: int = -1) -> Floats:
    for axis, root in enumerate(roots):
        values = values if axis == skip else along(values, root, axis)
    return values


def observe(gradient: Floats, factors: list[Floats], roots: list[Floats], share: float) -> None:
    """Move each factor a `share` of the way to what this gradient suggests."""
    for axis, factor in enumerate(factors):
        rows = np.moveaxis(whitened(gradient, roots, skip=axis), axis, 0).reshape(len(factor), -1)
        seen = rounded_product(rows, rows.T) if factor.ndim == 2 else np.einsum("ij,ij->i", rows, rows)
        factor += np.float32(share) * (seen / np.float32(rows.shape[1]) - factor)


def inverse_root(factor: Floats) -> Floats:
    """Scaled so that the factor's mean eigenvalue counts as 1: the caller sets the step's length."""
    if not np.isfinite(factor).all():  # training has diverged, which the criterion is about to show
        return factor.copy()
    values, vectors = np.linalg.eigh(factor) if factor.ndim == 2 else (factor, None)
    scales = (np.maximum(values, 0) / (values.mean() + np.float32(1e-20)) + np.float32(_DAMPING)) ** np.float32(-0.5)
    return scales if vectors is None else (vectors * scales) @ vectors.T
