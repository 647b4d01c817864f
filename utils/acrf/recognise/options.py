"""The thresholds that decide what transcribing does. The scales and penalties are tuned on dev, and are the model's."""

from dataclasses import dataclass

from acrf.timebase import Frames, Seconds


@dataclass(frozen=True)
class DecoderOptions:
    # How far behind the best path another may fall, in units of the language model's log probability.
    # None: the beam that the model was tested with, as are its lattice beam and max-active.
    beam: float | None = None
    # How many word sequences to list beside the transcript.
    n_best: int = 0
    # Whether the lattices are kept, for searching.
    index: bool = False
    # Whether each recording's speakers are told apart and adapted to.
    diarise: bool = False
    # How many there are. None: as many as lie far apart, which is wrong in a fifth of recordings.
    num_speakers: int | None = None
    # The shortest pause that ends a segment of the transcript.
    min_pause: Seconds = 0.4
    # A longer segment is cut at its longest pause: more is hard to hold in mind while correcting it.
    longest_segment: Seconds = 12.0
    # The pause that a segment keeps at each end, so that playing it cuts off no weak sound.
    segment_margin: Seconds = 0.1
    # The words within so many frames lower a word's confidence if they fit poorly. The best of many wrong words may
    # well fit, but then its neighbours do not.
    context: Frames = 100
