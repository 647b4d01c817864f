"""What the measurements share: the data, the clocks, and the figures that are kept so that a run can resume."""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import soundfile

from acrf.errors import AcrfError
from acrf.io.audio import read_audio
from acrf.io.data_dir import Utterance
from acrf.io.files import write_json, write_lines
from acrf.pipeline.record import all_records
from acrf.training.cepstra import read_utterances

Result = TypeVar("Result")
RATE = 16000
ACRF = (sys.executable, "-P", "-m", "acrf")


class Row(NamedTuple):
    name: str
    ours: float
    unit: str
    peer: str = ""
    theirs: float = 0.0
    note: str = ""


class Usage(NamedTuple):
    """Of a command and its children."""

    seconds: float
    cpu_seconds: float
    megabytes: float  # the peak of the largest process


@dataclass(frozen=True)
class Bench:
    work: Path  # a finished run; the training part needs only its stage 0
    peers: Path  # a conda environment with Kaldi and MFA
    timit: Path | None = None  # recordings with marked boundaries

    @property
    def exp(self) -> Path:
        return self.work / "exp"

    @property
    def folder(self) -> Path:
        return self.work / "benchmark"

    def is_untrained(self) -> bool:
        """Whether the work directory has begun no stage but stage 0."""
        return all(record.stage == 0 for record in all_records(self.exp))

    def kept(self, name: str, action: Callable[[], Any], afresh: bool = False) -> Any:
        """What `action` returns, as JSON has it. It is not done again once it has finished."""
        path = self.folder / "figures" / f"{name}.json"
        if afresh:  # if `action` is interrupted, the old figure would vouch for files that it has half rewritten
            path.unlink(missing_ok=True)
        if not path.exists():
            print(f"measuring {name}", file=sys.stderr, flush=True)
            write_json(path, action())
        return json.loads(path.read_text("utf-8"))

    def fresh_work(self, name: str, *copied: str) -> Path:
        """A work directory with the same options, and some of the folders."""
        shutil.rmtree(work := self.folder / name, ignore_errors=True)
        (work / "exp").mkdir(parents=True)
        shutil.copy(self.exp / "options.json", work / "exp")
        for folder in copied:
            shutil.copytree(self.work / folder, work / folder)
        return work

    def wavs(self, part: str) -> dict[Path, Utterance]:
        """A set as WAV files, each beside its transcript, in a folder for each speaker. All three programs read it."""
        utterances = sorted(read_utterances(self.work / "data" / part), key=lambda u: (u.speaker, u.id))
        speakers = {speaker: f"s{number:04d}" for number, speaker in enumerate(sorted({u.speaker for u in utterances}))}
        files = {}
        for number, utterance in enumerate(utterances):  # these names sort as Kaldi wants
            speaker = speakers[utterance.speaker]
            files[path := self.folder / part / speaker / f"{speaker}-{number:06d}.wav"] = utterance
            if not path.with_suffix(".txt").exists():
                write_recording(path, utterance)
        return files


def write_recording(path: Path, utterance: Utterance) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, read_audio(utterance.clip, RATE), RATE)
    write_lines(path.with_suffix(".txt"), [utterance.text])


def measure(
    parts: Mapping[str, Callable[[Bench], list[Row]]], bench: Bench, again: Collection[str] = ()
) -> tuple[list[Row], list[str]]:
    """The rows, and the parts that failed. Those that have finished before are not repeated, unless `again` says so."""
    rows, failures = list[Row](), []
    for name, part in parts.items():
        try:
            found = [Row(*row) for row in bench.kept(name, lambda part=part: part(bench), name in again)]  # type: ignore[misc]
        except Exception as error:  # a peer may fail in any way
            failures.append(f"{name}: {error}")
            continue
        print("".join(f"  {row.name}: {row.ours:.4g} {row.unit}\n" for row in found), end="", file=sys.stderr)
        rows += found
        write_json(bench.exp / "benchmark.json", [row._asdict() for row in rows])
    return rows, failures


def train_and_measure(
    parts: Mapping[str, Callable[[Bench], list[Row]]], bench: Bench, again: Collection[str], corpus: str | None
) -> tuple[list[Row], list[str]]:
    """Run the stages that the work directory lacks, and `measure`. In a new one, the timed run is the only one."""
    parts = dict(parts)
    failures: list[str] = []
    options = ["--corpus", corpus] if corpus else []
    acrf(bench, "run", "--work", bench.work, "--stop-stage", 0, "--from", "none", *options)  # as the peers train
    if "training" in parts and bench.is_untrained():
        _, failures = measure({"training": parts["training"]}, bench, again)
        again = set(again) - {"training"}
        if failures:
            del parts["training"]
    acrf(bench, "run", "--work", bench.work)
    rows, later_failures = measure(parts, bench, again)
    return rows, failures + later_failures


def run(*command: object, log: Path, **environment: str) -> None:
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as output:
        if subprocess.call(list(map(str, command)), stdout=output, stderr=output, env=os.environ | environment):
            raise AcrfError(f"a command failed. See {log}.")


def watched(command: Sequence[object], log: Path) -> list[object]:
    """Under a stopwatch, which leaves the figures for `usage_of` beside the log."""
    return [sys.executable, "-S", Path(__file__).with_name("stopwatch.py"), log.with_suffix(".usage"), *command]


def usage_of(log: Path) -> Usage:
    return Usage(*map(float, log.with_suffix(".usage").read_text().split()))


def timed(*command: object, log: Path, **environment: str) -> Usage:
    run(*watched(command, log), log=log, **environment)
    return usage_of(log)


def acrf(bench: Bench, *arguments: object, **environment: str) -> Usage:
    return timed(*ACRF, *arguments, log=bench.folder / "acrf.log", **environment)


def median(action: Callable[[], Usage], runs: int) -> Usage:
    return sorted(action() for _ in range(runs))[runs // 2]


def cpu_seconds(action: Callable[[], Result], runs: int = 3) -> tuple[float, Result]:
    """The least of several runs, so that loading the compiled kernels does not count."""
    times = []
    for _ in range(runs):
        started = time.process_time()
        result = action()
        times.append(time.process_time() - started)
    return min(times), result
