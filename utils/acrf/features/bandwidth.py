"""Noticing audio that lacks the top of its band, as telephone speech does when it is saved at a higher rate."""

from collections.abc import Iterable, Iterator

import numpy as np

from acrf.arrays import Floats

_SIZE, _EVERY = 256, 8  # samples in a spectrum, and one stretch in so many is taken
_MISSING = 10 ** (-5.0)  # of the power in the telephone band, at a frequency that has nothing


class Spectrum:
    """The mean spectrum of whatever passes through `watch`."""

    def __init__(self, rate: int) -> None:
        self._hertz, self._power = np.fft.rfftfreq(_SIZE, 1 / rate), np.zeros(_SIZE // 2 + 1)

    def watch(self, blocks: Iterable[Floats]) -> Iterator[Floats]:
        for block in blocks:
            stretches = block[: len(block) // _SIZE * _SIZE].reshape(-1, _SIZE)[::_EVERY]
            self._power += (np.abs(np.fft.rfft(stretches * np.blackman(_SIZE))) ** 2).sum(axis=0)
            yield block

    def cut_off(self) -> float | None:
        """The frequency above which there is nothing, if a third of the band that models use, or more, is lost."""
        level = self._power[(self._hertz > 300) & (self._hertz < 3400)].mean()
        highest = self._hertz[self._power > _MISSING * level].max(initial=0)
        return float(highest) if 2000 < highest < min(self._hertz[-1], 8000) * 2 / 3 else None
