"""Vocal tract length normalisation (VTLN), as a linear map of cepstra (Pitz and Ney 2005).

A child's formants lie up to a third above a man's. Cepstra describe a smooth spectrum, so that spectrum can be read at
other frequencies without going back to the audio.
"""

from functools import cache

import numpy as np

from acrf.arrays import Floats
from acrf.features.mfcc import CEPSTRA, band_centres, cosine_transform

_KNEE = 0.85  # of the band. Above it the warp eases off, so that the top stays where it is.


def warped(cepstra: Floats, factor: float, rate: int) -> Floats:
    """The cepstra of a voice whose formants are `factor` times the usual, as if they were the usual."""
    if factor == 1:
        return cepstra
    return np.hstack([cepstra[:, :CEPSTRA] @ _warping(factor, rate), cepstra[:, CEPSTRA:]])


@cache
def _warping(factor: float, rate: int) -> Floats:
    centres = band_centres(rate)
    top = rate / 2
    knee = _KNEE * top / max(factor, 1)
    bands = np.arange(len(centres))
    sources = np.interp(np.interp(centres, [0, knee, top], [0, factor * knee, top]), centres, bands)
    plain = cosine_transform(bands)
    matrix = (cosine_transform(sources) / np.square(plain).sum(axis=0)).T @ plain
    matrix[0] = matrix[:, 0] = np.eye(CEPSTRA)[0]  # the first is the frame's energy, and no cepstrum
    return matrix.astype(np.float32)
