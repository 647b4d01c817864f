"""What the measurements share: the data, a clock and a row of the table."""

import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, TypeVar
from urllib.parse import quote

import soundfile

from acrf.corpora.corpus import by_speaker
from acrf.io.audio import read_audio
from acrf.io.data_dir import Utterance
from acrf.io.files import write_json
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
        speakers = by_speaker(read_utterances(self.work / "data" / "dev"))
        return [write_wavs(self.scratch / "dev", spoken) for spoken in speakers]

    @property
    def files(self) -> list[Path]:
        return [path for speaker in self.speakers for path in speaker]

    @cached_property
    def seconds(self) -> float:
        return sum(soundfile.info(path).duration for path in self.files)


def write_wavs(folder: Path, utterances: list[Utterance]) -> dict[Path, str]:
    """Each utterance as a file named by its id. Returns their transcripts."""
    folder.mkdir(exist_ok=True)
    paths = [folder / f"{quote(utterance.id, safe='')}.wav" for utterance in utterances]
    for path, utterance in zip(paths, utterances):
        soundfile.write(path, read_audio(utterance.clip, RATE), RATE)
    return {path: utterance.text for path, utterance in zip(paths, utterances)}


def measure(parts: Mapping[str, Callable[[Bench], list[Row]]], bench: Bench) -> tuple[list[Row], list[str]]:
    """The rows, and the parts that failed. Figures take minutes to get, so each is shown and saved as it comes."""
    rows, failures = list[Row](), []
    for name, part in parts.items():
        print(f"measuring {name}", file=sys.stderr, flush=True)
        try:
            found = part(bench)
        except Exception as error:  # a peer may fail in any way
            failures.append(f"{name}: {error}")
            continue
        print("".join(f"  {row.name}: {row.ours:.4g} {row.unit}\n" for row in found), end="", file=sys.stderr)
        rows += found
        write_json(bench.exp / "benchmark.json", [row._asdict() for row in rows])
    return rows, failures


def cpu_seconds(action: Callable[[], Result], runs: int = 3) -> tuple[float, Result]:
    """The least of several runs, so that loading the compiled kernels does not count."""
    times = []
    for _ in range(runs):
        started = time.process_time()
        result = action()
        times.append(time.process_time() - started)
    return min(times), result
