"""Our commands by themselves: on more cores, from a new process, and for the first time."""

import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import soundfile

from acrf.pipeline.record import Record, all_records
from timing import RATE, Bench, Row, acrf, median, write_recording


def cores(bench: Bench) -> list[Row]:
    """Stages 1 to 8 as two runs of one job side by side, and straight after that with two jobs."""

    def train(work: Path, jobs: int = 1) -> list[Record]:
        shutil.rmtree(work, ignore_errors=True)
        for name in ("data", "exp/data"):
            shutil.copytree(bench.work / name, work / name)
        shutil.copy(bench.exp / "options.json", work / "exp")
        acrf(bench, "run", "--work", work, "--stage", 1, "--stop-stage", 8, "--nj", jobs)
        return [record for record in all_records(work / "exp") if record.stage]

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(train, [bench.folder / "alone0", bench.folder / "alone1"]))
    shared = {record.name: record.wall_seconds for record in train(bench.folder / "shared", 2)}
    rows, totals = [], [0.0, 0.0, 0.0]
    for first, second in zip(*runs):
        alone = (first.wall_seconds + second.wall_seconds) / 2
        serial = alone - (first.notes.get("job_seconds", 0) + second.notes.get("job_seconds", 0)) / 2
        rows.append(_scaling(f"Stage {first.stage}", alone, serial, shared[first.name]))
        totals = [a + b for a, b in zip(totals, (alone, serial, shared[first.name]))]
    return [*rows, _scaling("Stages 1 to 8", *totals)]


def _scaling(name: str, alone: float, serial: float, shared: float) -> Row:
    eight, thirty_two = (alone / (serial + (alone - serial) / count) for count in (8, 32))
    note = f"{serial / alone:.1%} is serial, which allows {eight:.1f}× on 8 cores and {thirty_two:.1f}× on 32"
    return Row(f"{name}, two jobs", shared, "s", "half of one job, beside another run", alone / 2, note)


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
