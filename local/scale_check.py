"""Run stages 1 to 8 on a training set and on ten times as much, and compare time, memory and disk.

Usage: .venv/bin/python local/scale_check.py WORK_DIR NEW_DIR
WORK_DIR has got past stage 0. The copies are played at other speeds, under new speaker ids, as WAV files.
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
import soxr

from acrf.evaluation.report.text import markdown_table
from acrf.io.audio import Clip, read_audio
from acrf.io.data_dir import write_data_dir
from acrf.pipeline.record import all_records
from acrf.training.cepstra import read_utterances

RATE = 16000
SPEEDS = (1.0, 0.98, 1.02, 0.96, 1.04, 0.94, 1.06, 0.92, 1.08, 1.01)


def copies(source: Path, folder: Path) -> list[list]:
    """The utterances at each speed."""
    folder.mkdir(parents=True)
    made: list[list] = [[] for _ in SPEEDS]
    for number, utterance in enumerate(read_utterances(source / "data" / "train")):
        samples = read_audio(utterance.clip, RATE)
        for copy, speed in enumerate(SPEEDS):
            path = folder / f"{copy}-{number}.wav"
            soundfile.write(path, np.clip(soxr.resample(samples, RATE * speed, RATE, "LQ"), -1, 1), RATE)
            key, speaker = f"{copy}-{utterance.id}", f"{copy}-{utterance.speaker}"
            made[copy].append(replace(utterance, id=key, speaker=speaker, clip=Clip(path)))
    return made


def measure(source: Path, work: Path, train: list) -> dict[str, list[float]]:
    """Each stage's wall seconds, peak MB in one process and MB on disk."""
    shutil.copytree(source / "data", work / "data", ignore=shutil.ignore_patterns("train", "corpora"))
    write_data_dir(work / "data" / "train", train)
    # Members are the model's size too: ten copies have every triphone ten times as often.
    members = f"eigen.mean_threshold={3 * len(train) // len(read_utterances(source / 'data' / 'train'))}"
    options = ["--corpus", work / "data", "--conf", "conf/scale.toml", "--set", members]
    command = [sys.executable, "-m", "acrf", "run", "--work", work, "--stage", "1", "--stop-stage", "8", *options]
    subprocess.run([str(word) for word in command], check=True)
    figures = {}
    for record in all_records(work / "exp"):
        own = (work / "exp" / record.name).rglob("*.h5")
        disk = sum(path.stat().st_size / path.stat().st_nlink for path in own) / 2**20
        figures[record.name] = [record.wall_seconds, record.peak_rss_mb, disk]
    table = np.array(list(figures.values()))
    return figures | {"all": [table[:, 0].sum(), table[:, 1].max(), table[:, 2].sum()]}


def main(source: Path, folder: Path) -> None:
    made = copies(source, folder / "audio")
    small, large = (measure(source, folder / f"times{times}", sum(made[:times], [])) for times in (1, len(SPEEDS)))
    rows = [[name, *(f"{a:.0f} → {b:.0f} ({b / a:.1f}×)" for a, b in zip(small[name], large[name]))] for name in small]
    print(markdown_table([["Stage", "Wall s", "Peak MB", "Disk MB"], *rows]))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute())
