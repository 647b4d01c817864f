"""Functions and classes of earlier releases whose arguments have changed. old_names.py leads here."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.align import refinement
from acrf.align.anchors import align_between, find_anchors
from acrf.align.frames import FrameAlignment
from acrf.align.segment import Segment
from acrf.arrays import Bools, Floats, Ints
from acrf.features.recording import Recording
from acrf.features.vad import Activity
from acrf.io import store
from acrf.io.codecs import open_sound
from acrf.lang.lexicon import Lexicon
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network
from acrf.pipeline.jobs import Shards
from acrf.system.model import System
from acrf.timebase import as_seconds
from acrf.training.network import fit_to_states


def align_transcript(system: System, lexicon: Lexicon, words: Ints, features: Floats, energy: Floats) -> FrameAlignment:
    """Align a recording in which every frame may be speech."""
    speech = np.ones(len(features), bool)
    recording = Recording(energy[:, None], speech, as_seconds(len(features)), system.front_end.sample_rate)
    whole = Segment.of(system, lexicon, words, features)
    return align_between(find_anchors(whole, recording), whole)


def match_broadly(
    system: System, lexicon: Lexicon, words: Ints, features: Floats, quiet: Bools
) -> FrameAlignment | None:
    """Now `Segment.align_for_boundaries`."""
    return replace(
        Segment.of(system, lexicon, words, features), activity=np.where(quiet, Activity.QUIET, Activity.SPEECH)
    ).align_for_boundaries()


def as_wav(path: Path) -> io.RawIOBase | None:
    """Now `open_sound`. The file in a form that libsndfile reads whole, or None if it is in one already."""
    with open_sound(path, None)[0] as file:
        source = file.name
    if not isinstance(source, io.RawIOBase):
        return None
    source.seek(0)
    return source


class Refinement(refinement.Refinement):
    """With its arguments' old names."""

    def __init__(self, system: System, timing: FrameAlignment, features: Floats, loudness: Floats) -> None:
        super().__init__(system, timing, features, loudness)


def network_fit(shard: int, dev: Shards, network_path: Path, system_path: Path) -> Floats:
    criterion = FrameCriterion(store.load(network_path, Network).log_priors)
    return fit_to_states(shard, dev, network_path, Network, system_path, criterion)
