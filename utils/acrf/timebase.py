"""The four units of time, and every conversion between them.

A frame is 10 ms, and is computed from a window of 25. A tick is half a frame: phone boundaries are placed in ticks.
Both are a whole number of samples long, so at a rate such as 22,050 Hz a frame is not quite 10 ms.
"""

from typing import Any, TypeAlias

Seconds: TypeAlias = float
Samples: TypeAlias = int
Frames: TypeAlias = int
Ticks: TypeAlias = float

FRAME_SECONDS: Seconds = 0.01
WINDOW_SECONDS: Seconds = 0.025
TICKS_A_FRAME = 2
FIRST_EDGE: Ticks = WINDOW_SECONDS / FRAME_SECONDS - 1  # the boundary before frame 0, were there a frame before it
_FRAMES_A_SECOND = round(1 / FRAME_SECONDS)


def frame_shift(rate: int) -> Samples:
    """The samples from one frame to the next."""
    return round(rate * FRAME_SECONDS)


def frame_step(rate: int) -> Seconds:
    """The time from one frame to the next."""
    return frame_shift(rate) / rate


def tick_step(rate: int) -> Seconds:
    """The time from one tick to the next."""
    return frame_step(rate) / TICKS_A_FRAME


def frame_time(frame: Frames, rate: int = 16000) -> Seconds:
    """The time of the boundary before a frame: half-way between its centre and the previous frame's."""
    return frame * frame_step(rate) + (WINDOW_SECONDS - FRAME_SECONDS) / 2 if frame else 0.0


def frame_at(time: Seconds, rate: int) -> Frames:
    """The inverse of `frame_time`."""
    return round((time - frame_time(1, rate)) / frame_step(rate)) + 1


def as_seconds(length: Frames) -> Seconds:
    """A length, for thresholds and totals. A place in a recording needs `frame_time`."""
    return length / _FRAMES_A_SECOND


def as_frames(length: Seconds) -> Frames:
    """The inverse of `as_seconds`."""
    return round(length * _FRAMES_A_SECOND)


def tick_before(frames: Any) -> Any:
    """The tick at the boundary before a frame, or before each of an array of frames."""
    return TICKS_A_FRAME * frames + FIRST_EDGE


def frame_of_tick(ticks: Any) -> Any:
    """The inverse of `tick_before`, not rounded."""
    return (ticks - FIRST_EDGE) / TICKS_A_FRAME
