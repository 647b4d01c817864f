"""Our commands by themselves: on more cores, from a new process, and for the first time."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from acrf.pipeline.record import all_records
from timing import ACRF, RATE, Bench, Row, acrf, median, write_recording
from turns import Team, in_turns


def cores(bench: Bench) -> list[Row]:
    """Stages 1 to 8 with two jobs, in turns with two runs of one job side by side."""
    *singles, double = (bench.fresh_work(name, "data", "exp/data") for name in ("alone0", "alone1", "shared"))
    train, log = [*ACRF, "run", "--stage", 1, "--stop-stage", 8], bench.folder / "jobs.log"
    apart = Team([[*train, "--work", work, "--nj", 1] for work in singles], 0.15, log)
    together = Team([[*train, "--work", double, "--nj", 2]], 0.09, log)
    in_turns([apart, together])
    figures = {stage: np.array([0, 0, seconds]) for stage, seconds in together.stage_seconds(double).items() if stage}
    for work in singles:
        seconds = apart.stage_seconds(work)
        for record in all_records(work / "exp"):
            if record.stage:
                serial = 1 - record.notes.get("job_seconds", 0) / record.wall_seconds
                figures[record.stage] += np.array([1, serial, 0]) * seconds[record.stage] / len(singles)
    rows = [_scaling(f"Stage {stage}", *own) for stage, own in figures.items()]
    return [*rows, _scaling("Stages 1 to 8", *np.sum(list(figures.values()), axis=0))]


def _scaling(name: str, alone: float, serial: float, shared: float) -> Row:
    eight, thirty_two = (alone / (serial + (alone - serial) / count) for count in (8, 32))
    note = f"{serial / alone:.1%} is serial, which allows {eight:.1f}× on 8 cores and {thirty_two:.1f}× on 32"
    return Row(f"{name}, two jobs", shared, "s", "half of one job, beside another run", alone / 2, note)


def aligning_jobs(bench: Bench) -> list[Row]:
    bench.wavs("test")
    command = ["align", bench.exp / "final.h5", bench.folder / "test", bench.folder / "aligned-jobs", "--nj"]
    one, two = (median(partial(acrf, bench, *command, jobs), 3).seconds for jobs in (1, 2))
    return [Row("Aligning test with two jobs", two, "s", "one job", one)]


def _short_commands(bench: Bench) -> dict[str, list[object]]:
    """On the recording of test that is nearest to five seconds."""
    files, folder = bench.wavs("test"), bench.folder / "short"
    nearest = min(files, key=lambda path: abs(soundfile.info(path).frames - 5 * RATE))
    write_recording(path := folder / "one.wav", files[nearest])
    return {
        "align": ["align", "english", folder, bench.folder / "short-aligned"],
        "transcribe": ["transcribe", "english", path],
    }


def cold_start(bench: Bench) -> list[Row]:
    return [
        Row(f"`acrf {name} english`, one 5 s file", median(lambda c=words: acrf(bench, *c), 7).seconds, "s")  # type: ignore[misc]
        for name, words in _short_commands(bench).items()
    ]


def first_time(bench: Bench) -> list[Row]:
    """With no compiled kernels."""
    rows = []
    for name, words in _short_commands(bench).items():
        with tempfile.TemporaryDirectory() as empty:
            rows.append(Row(f"`acrf {name}`, the first time", acrf(bench, *words, NUMBA_CACHE_DIR=empty).seconds, "s"))
    return rows


def demo(bench: Bench) -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        usage = acrf(bench, "run", "--work", Path(folder, "work"), NUMBA_CACHE_DIR=str(Path(folder, "kernels")))
    return [Row("The demo, with compilation", usage.seconds, "s")]
