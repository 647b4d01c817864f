"""The arithmetic of iterative scaling that every model here shares (Hifny's thesis, section 3.4.3)."""

import numpy as np

from acrf.arrays import Floats

_KAPPA = 0.9


def signed_log_ratio(observed: Floats, positive: Floats, negative: Floats) -> Floats:
    """Eq. 3.4.24: log x, where positive * x - negative / x = observed. With no negative part it is eq. 3.4.25.

    `positive` and `negative` are the model's expectations of a feature's two parts, both above zero.
    """
    root = np.sqrt(observed**2 + 4 * positive * negative) + np.abs(observed)
    return np.log(np.where(observed >= 0, root / (2 * positive), 2 * negative / root))


def adapted_slowing(slowing: Floats, agreement: Floats, safe: Floats | float) -> Floats:
    """Algorithm 3.2: D shrinks while a gradient keeps its sign (`agreement` > 0), and is reset when it flips."""
    return np.where(agreement > 0, np.maximum(slowing * _KAPPA, 1.0), np.where(agreement < 0, safe, slowing))
