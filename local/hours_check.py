"""Train with the default settings on more and more English, and measure time, memory, disk and error rates.

DATA_DIR holds the speech as for the shipped models: see docs/universal.md. LIBRI_3H is that corpus, whose dev, test and
language model serve every run. The same command resumes. The figures are saved in WORK_DIR/scale.json.
"""

import argparse
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from shipped.english_text import words_in
from shipped.sources import find_english

from acrf.corpora.corpus import by_speaker
from acrf.corpora.layouts import read_set
from acrf.io.audio import probe
from acrf.io.data_dir import Utterance, write_data_dir
from acrf.io.files import write_json
from acrf.io.text import read_json
from acrf.pipeline.record import read_record
from acrf.timebase import as_seconds


def first_hours(data: Path, hours: float) -> list[Utterance]:
    """Whole speakers, always in the same order, so that a larger set holds each smaller one."""
    speakers = by_speaker(sorted(find_english(data), key=lambda utterance: (utterance.speaker, utterance.id)))
    random.Random(0).shuffle(speakers)
    chosen: list[Utterance] = []
    seconds = 0.0
    while speakers and seconds < 3600 * hours:
        spoken = [replace(u, text=" ".join(words)) for u in speakers.pop() if (words := words_in(u.text))]
        seconds += sum(probe(utterance.clip.path)[0] for utterance in spoken)
        chosen += spoken
    return sorted(chosen, key=lambda utterance: utterance.id)


def train(data: Path, libri: Path, work: Path, hours: float) -> None:
    """In a process of its own, so that the peak of memory is this run's."""
    corpus = work / "corpus"
    if not (corpus / "train" / "utt2spk").exists():
        for name in ("dev", "test"):
            write_data_dir(corpus / name, read_set(libri / name, [], "")[1])
        write_data_dir(corpus / "train", first_hours(data, hours))
    lm = next(libri.glob("words.arpa*"))
    options = ["--corpus", corpus, "--work", work, "--lexicon", "cmudict", "--lm", lm, "--from", "none"]
    if subprocess.call([sys.executable, "-m", "acrf", "run", *map(str, options)]):
        sys.exit(f"error: the run in {work} failed.")


def figures_of(exp: Path) -> dict[str, float]:
    results, features = read_json(exp / "results.json"), read_record(exp, "mfcc")
    assert features
    minutes = {row["name"]: row["wall_seconds"] / 60 for row in results["stages"]}
    files = {path.stat().st_ino: path.stat().st_size for path in exp.rglob("*") if path.is_file()}  # stages share some
    figures = {
        "hours": as_seconds(features.notes["frames"]["train"]) / 3600,
        "minutes": sum(minutes.values()),
        **{f"{name}_minutes": value for name, value in minutes.items()},
        "memory_gb": max(row["peak_rss_mb"] for row in results["stages"]) / 2**10,
        "disk_gb": sum(files.values()) / 2**30,
        **{f"{row['system']}_{row['set']}_{row['unit']}": row["error_rate"] for row in results["results"]},
    }
    return {name: round(value, 2) for name, value in figures.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, metavar="DATA_DIR")
    parser.add_argument("libri", type=Path, metavar="LIBRI_3H")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--hours", type=int, nargs="+", default=[3, 10, 30], help="at most (default: 3 10 30)")
    arguments = parser.parse_args()
    path = arguments.work / "scale.json"
    for hours in arguments.hours:
        work = arguments.work.absolute() / f"{hours}h"
        train(arguments.data.absolute(), arguments.libri.absolute(), work, hours)
        write_json(path, (read_json(path) if path.exists() else {}) | {work.name: figures_of(work / "exp")})


if __name__ == "__main__":
    main()
