"""Swap 5 % of the training transcripts among themselves, train, and see how many are found.

Usage: .venv/bin/python local/wrong_transcripts_check.py WORK_DIR NEW_DIR [OPTIONS OF run.sh]
WORK_DIR has got past stage 0. Compare its error rates with those that this prints.
"""

import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.io.data_dir import write_data_dir
from acrf.io.text import read_lines
from acrf.training.cepstra import read_utterances

SHARE = 0.05


def main(source: Path, work: Path, options: list[str]) -> None:
    shutil.copytree(source / "data", work / "data", ignore=shutil.ignore_patterns("train", "corpora"))
    train = read_utterances(source / "data" / "train")
    chosen = np.random.default_rng(0).permutation(len(train))[: round(SHARE * len(train))]
    wrong = {train[at].id: train[other].text for at, other in zip(chosen, np.roll(chosen, 1))}
    write_data_dir(work / "data" / "train", [replace(u, text=wrong.get(u.id, u.text)) for u in train])
    command = ["acrf", "run", "--work", str(work), "--corpus", str(work / "data"), "--stage", "1", *options]
    subprocess.run([sys.executable, "-m", *command], check=True)
    listed = {line.split()[0] for _, line in read_lines(work / "exp" / "mono" / "doubtful.txt")}
    print(f"{len(listed & wrong.keys())} of {len(wrong)} wrong transcripts found")
    print(f"{len(listed - wrong.keys())} of {len(train) - len(wrong)} right ones listed too")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]).absolute(), sys.argv[3:])
