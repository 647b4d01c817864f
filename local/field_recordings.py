"""Recordings like those from the field, joined from a corpus's utterances, with the truth about them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile
from field_sounds import KINDS, RATE, non_speech

from acrf.arrays import Floats
from acrf.io.audio import read_audio
from acrf.io.data_dir import Utterance

_FRAME = RATE // 100


def write_joined(path: Path, parts: Sequence[Utterance | Floats]) -> Floats:
    """Returns the parts' edges, in seconds. They fall on whole frames, so that times can be compared."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with soundfile.SoundFile(path, "w", RATE, 1) as file:
        edges = [0.0]
        for part in parts:
            samples = read_audio(part.clip, RATE) if isinstance(part, Utterance) else part
            file.write(np.clip(samples[: len(samples) // _FRAME * _FRAME], -1, 1))
            edges.append(file.frames / RATE)
    return np.array(edges)


def interruption(random: np.random.Generator, others: Sequence[Utterance]) -> Floats:
    """Half a second to 20 s of something that is not speech, or else someone's sentence or a scrap of one."""
    if random.random() < 0.65:
        return non_speech(random, random.choice(KINDS), np.exp(random.uniform(np.log(0.5), np.log(20))))
    talk = read_audio(others[int(random.integers(len(others)))].clip, RATE)
    return talk if random.random() < 0.7 else talk[RATE // 2 :][: int(random.uniform(0.5, 2) * RATE)]
