"""Whole commands, by the wall clock."""

import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import soundfile

from acrf.errors import AcrfError
from acrf.pipeline.record import all_records
from timing import RATE, Bench, Row


def wall_seconds(*command: object, **environment: str) -> float:
    started, words = time.perf_counter(), [str(word) for word in command]
    result = subprocess.run(words, capture_output=True, text=True, env=os.environ | environment)
    if result.returncode:
        raise AcrfError(f"{' '.join(words)} failed:\n{result.stderr.strip() or result.stdout.strip()}")
    return time.perf_counter() - started


def acrf(*arguments: object, **environment: str) -> float:
    return wall_seconds(sys.executable, "-P", "-m", "acrf", *arguments, **environment)


def training(bench: Bench) -> list[Row]:
    """As the work directory's run recorded them."""
    records = [record for record in all_records(bench.exp) if record.stage]
    rows = [
        Row(f"Stages 1 to {last}", sum(r.wall_seconds for r in records if (r.stage or 0) <= last), "s")
        for last in (4, 8, 10)
    ]
    return [*rows, Row("Peak memory of a process", max(record.peak_rss_mb for record in records), "MB")]


def two_jobs(bench: Bench) -> list[Row]:
    """Stage 3 with one job and with two, and as two runs side by side."""

    def stage_3(copy: int, jobs: int) -> float:
        return acrf("run", "--work", bench.scratch / f"copy{copy}", "--stage", 3, "--stop-stage", 3, "--nj", jobs)

    for work in (bench.scratch / "copy0", bench.scratch / "copy1"):
        for name in ("data", "exp/data", "exp/mfcc", "exp/mono"):
            shutil.copytree(bench.work / name, work / name)
        shutil.copy(bench.exp / "options.json", work / "exp")
    one, two = stage_3(0, 1), stage_3(0, 2)
    with ThreadPoolExecutor(2) as pool:
        both = max(pool.map(stage_3, (0, 1), (1, 1)))
    return [Row("`--nj 2` against `--nj 1`, stage 3", one / two, "×", "two independent runs", 2 * one / both)]


def cold_start(bench: Bench) -> list[Row]:
    longest, path = max(bench.files, key=lambda file: file.stat().st_size), bench.scratch / "five.wav"
    soundfile.write(path, soundfile.read(longest, 5 * RATE)[0], RATE)
    times = sorted(acrf("transcribe", bench.exp / "final.h5", path) for _ in range(5))
    return [Row("`acrf transcribe`, one 5 s file", times[2], "s", note="median of 5 new processes")]


def first_run(bench: Bench) -> list[Row]:
    seconds = acrf("run", "--work", bench.scratch / "demo", NUMBA_CACHE_DIR=str(bench.scratch / "kernels"))
    return [Row("The demo, with compilation", seconds, "s")]
