"""What the measurements share: the data, a clock and a row of the table."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar

import soundfile

from acrf.corpora.corpus import by_speaker
from acrf.io.audio import read_audio
from acrf.training.cepstra import read_utterances

Result = TypeVar("Result")
RATE = 16000


class Row(NamedTuple):
    name: str
    ours: float
    unit: str
    peer: str = ""
    theirs: float = 0.0
    note: str = ""


@dataclass
class Bench:
    work: Path  # a finished run
    scratch: Path
    an4: Path | None

    @property
    def exp(self) -> Path:
        return self.work / "exp"

    @cached_property
    def speakers(self) -> list[dict[Path, str]]:
        """Dev as WAV files with their transcripts, by speaker."""
        speakers = []
        for number, spoken in enumerate(by_speaker(read_utterances(self.work / "data" / "dev"))):
            speakers.append({self.scratch / f"{number}-{at}.wav": u.text for at, u in enumerate(spoken)})
            for path, utterance in zip(speakers[-1], spoken):
                soundfile.write(path, read_audio(utterance.clip, RATE), RATE)
        return speakers

    @property
    def files(self) -> list[Path]:
        return [path for speaker in self.speakers for path in speaker]

    @cached_property
    def seconds(self) -> float:
        return sum(soundfile.info(path).duration for path in self.files)


def cpu_seconds(action: Callable[[], Result], runs: int = 3) -> tuple[float, Result]:
    """The least of several runs, so that loading the compiled kernels does not count."""
    times = []
    for _ in range(runs):
        started = time.process_time()
        result = action()
        times.append(time.process_time() - started)
    return min(times), result
