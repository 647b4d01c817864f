"""Clips without their long silent ends, and how often each speaker is heard in an epoch."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import soundfile

from acrf.errors import AcrfError
from acrf.features.mfcc import mfcc
from acrf.features.vad import detect_speech
from acrf.io.audio import Clip, read_audio
from acrf.io.data_dir import Utterance
from acrf.io.files import replacing, write_json
from acrf.timebase import frame_shift
from shipped.degrading import RATE

REPEATS = "repeats.json"  # in the work directory
_MARGIN = 30  # frames that a clip keeps on either side of its speech


def trim(clip: Clip, path: Path) -> float:
    """Write the clip without its long silent ends. Returns its seconds, or 0 if it has no speech that can be read."""
    if not path.exists():
        try:
            samples = read_audio(clip, RATE)
        except AcrfError:
            return 0.0
        if not len(speech := np.flatnonzero(detect_speech(mfcc(samples, RATE, 1.0)))):
            return 0.0
        start, stop = frame_shift(RATE) * max(speech[0] - _MARGIN, 0), frame_shift(RATE) * (speech[-1] + _MARGIN)
        with replacing(path) as temporary:
            soundfile.write(temporary, samples[start:stop] / max(np.abs(samples).max(), 1), RATE, format="FLAC")
    return soundfile.info(path).duration


def write_repeats(work: Path, groups: Mapping[str, Sequence[Utterance]], balance: float) -> None:
    """A group's share of an epoch goes with its hours to the power `balance`. An epoch is as long as all the speech."""
    seconds = {name: sum(soundfile.info(u.clip.path).duration for u in own) for name, own in groups.items() if own}
    scale = sum(seconds.values()) / sum(length**balance for length in seconds.values())
    repeats = {u.speaker: scale * seconds[name] ** (balance - 1) for name in seconds for u in groups[name]}
    write_json(work / REPEATS, repeats)
