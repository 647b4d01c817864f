"""Join a set's utterances into one recording with one transcript, align it, and see where the words land.

Usage: .venv/bin/python local/long_alignment_check.py WORK_DIR [REPEATS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import acrf
from acrf.io.audio import read_audio
from acrf.pipeline.jobs import one_blas_thread, peak_memory
from acrf.training.cepstra import read_utterances


def main(work: Path, repeats: int) -> None:
    model, utterances = acrf.load(work), read_utterances(work / "data" / "test") * repeats
    with tempfile.TemporaryDirectory() as folder, one_blas_thread():
        path = Path(folder) / "joined.wav"
        with soundfile.SoundFile(path, "w", model.sample_rate, 1) as file:
            edges = [0.0]
            for utterance in utterances:
                file.write(read_audio(utterance.clip, model.sample_rate))
                edges.append(file.frames / model.sample_rate)
        started = time.process_time()
        words = model.align(path, " ".join(utterance.text for utterance in utterances)).words
    owners = [number for number, utterance in enumerate(utterances) for _ in utterance.text.split()]
    inside = [edges[n] <= word.start and word.end <= edges[n + 1] for n, word in zip(owners, words, strict=True)]
    print(f"{edges[-1] / 60:.0f} minutes, {len(words)} words: {100 * np.mean(inside):.2f} % inside their own utterance")
    print(f"{time.process_time() - started:.0f} CPU seconds, peak memory {peak_memory():.0f} MB")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) == 3 else 1)
