"""Measure a model's boundaries and word errors on clean speech, and on copies that SoX degrades.

Usage: .venv/bin/python local/english_check.py CORPORA WORK_DIR [MODEL]
CORPORA holds timit-sample and libri-3h. The degraded copies owe nothing to those that `english` learnt from.
"""

import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import soundfile

import acrf
from acrf.arrays import Floats
from acrf.corpora.layouts import read_set
from acrf.corpora.timit import read_labels
from acrf.io.audio import Clip, read_audio

RATE = 16000
EFFECTS = {"clean": "", "telephone": "sinc 300-3400 rate 8000", "noise": "", "echo": "reverb 70 50 60"}
NOISE_BELOW = 10  # decibels


def sox(source: str, effects: str, samples: Floats) -> Floats:
    raw = f"-t f32 -r {RATE} -c 1 -"
    command = f"sox -V1 -R {source or raw} {raw} {effects} rate {RATE}".split()
    return np.frombuffer(subprocess.run(command, input=samples.tobytes(), capture_output=True, check=True).stdout, "f")


def write_copy(path: Path, clip: Clip, text: str, condition: str) -> None:
    samples = sox("", EFFECTS[condition], read_audio(clip, RATE) / 4)
    if condition == "noise":
        noise = np.resize(sox("-n", "synth 20 pinknoise", samples[:0]), len(samples))
        samples = samples + noise * samples.std() / noise.std() * 10 ** (-NOISE_BELOW / 20)
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path.with_suffix(".flac"), samples, RATE)
    path.with_suffix(".txt").write_text(text, "utf-8")


def main(corpora: Path, work: Path, name: str = "english") -> None:
    model, timit = acrf.load(name), corpora / "timit-sample"
    warnings.simplefilter("ignore", acrf.AcrfWarning)
    for condition in EFFECTS:
        shutil.rmtree(folder := work / condition, ignore_errors=True)
        for path in timit.rglob("*.wrd"):
            text, speaker = " ".join(word.label for word in read_labels(path, "")), path.parent.name
            write_copy(
                folder / "timit" / speaker / f"{speaker}-{path.stem}", Clip(path.with_suffix(".wav")), text, condition
            )
        for utterance in read_set(corpora / "libri-3h" / "test", [], "")[1]:
            write_copy(folder / "libri" / utterance.speaker / utterance.id, utterance.clip, utterance.text, condition)
        model.align_corpus(folder / "timit", folder / "aligned")
        model.transcribe_files(folder / "libri", folder / "heard")
        phones, words = acrf.score(timit, folder / "aligned").boundaries.values()
        errors = acrf.score(folder / "libri", folder / "heard").text["words"]
        print(
            f"{condition}: phones {phones.mean_ms:.1f} ms, {phones.within[20]:.1f} % within 20 ms, "
            f"{phones.covered:.0f} % covered; words {words.mean_ms:.1f} ms; WER {errors.error_rate:.1f} %",
            flush=True,
        )


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
