"""Clips without their long silent ends, and how often each speaker is heard in an epoch."""

from collections import defaultdict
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
_MOST_OF_ONE = 1800.0  # seconds that a speaker counts for, so that no one voice stands for a language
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
    """A group's share of an epoch goes with its hours to the power `balance`. An epoch is all that counts."""
    spoken = [_seconds_by_speaker(own) for own in groups.values() if own]
    counted = [sum(min(seconds, _MOST_OF_ONE) for seconds in own.values()) for own in spoken]
    scale = sum(counted) / sum(total**balance for total in counted)
    repeats = {
        speaker: scale * total ** (balance - 1) * min(_MOST_OF_ONE / seconds, 1)
        for own, total in zip(spoken, counted)
        for speaker, seconds in own.items()
    }
    write_json(work / REPEATS, repeats)


def _seconds_by_speaker(utterances: Sequence[Utterance]) -> dict[str, float]:
    seconds = defaultdict[str, float](float)
    for utterance in utterances:
        seconds[utterance.speaker] += soundfile.info(utterance.clip.path).duration
    return seconds
