"""Putting decoded sound on a player's clock, by the time stamps of its frames.

A video's sound may start after its picture, may lose packets, and may drift. Its frames, laid end to end, then fall at
other times than those that a player, ELAN or a subtitle has for them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from acrf.timebase import Seconds

_JITTER_FRAMES = 7  # on either side. Stamps are rounded, or taken as packets arrive, so only a lasting change counts.
_TOLERANCE: Seconds = 0.015  # by which the sound may be off its stamps; a lost packet is longer
_MOST_OVERLAP: Seconds = 0.5  # stamps that go back by more are those of another file, which was joined on


class Stamp(NamedTuple):
    """One decoded frame."""

    time: Seconds | None  # None if the file gives none
    duration: Seconds


class Run(NamedTuple):
    """Frames that follow each other with no gap. A run lasts until the next one's `source`."""

    source: Seconds  # where it starts among the frames laid end to end
    time: Seconds  # where it starts on the player's clock


def runs_on_clock(stamps: Sequence[Stamp], origin: Seconds, longest_gap: Seconds) -> list[Run]:
    """The runs of a track, of which the first has a `source` of 0. `origin` is the stamp that a player shows as 0.

    Where the stamps leap by more than `longest_gap`, the clock was set anew, and the sound goes straight on.
    """
    starts = np.cumsum([0.0, *(stamp.duration for stamp in stamps)])
    stamped = [(start, stamp.time - origin - start) for start, stamp in zip(starts, stamps) if stamp.time is not None]
    if not stamped:
        return [Run(0.0, 0.0)]
    sources, lags = np.array(stamped).T
    windows = sliding_window_view(np.pad(lags, _JITTER_FRAMES, "reflect"), 2 * _JITTER_FRAMES + 1)
    lags = np.median(windows, axis=1)

    followed = float(lags[0])
    shift = followed if _TOLERANCE < followed <= longest_gap else 0.0
    runs = [Run(0.0, shift)]
    for source, lag in zip(sources.tolist(), lags.tolist()):
        leap = lag - followed
        if abs(leap) > _TOLERANCE:
            followed = lag
            if -_MOST_OVERLAP <= leap <= longest_gap:
                shift += leap
                runs.append(Run(source, max(source + shift, runs[-1].time)))
    return runs
