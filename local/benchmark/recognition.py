"""The final model at work in a running process, on one core."""

import numpy as np

import acrf
from acrf.evaluation.finished import shard_counts, speech_of
from acrf.io import store
from acrf.search.edit_distance import count_errors
from acrf.system.model import System
from machine import gemm_rate
from timing import Bench, Row, cpu_seconds


def shortlists(bench: Bench) -> list[Row]:
    model, speech = store.load(bench.exp / "acrf" / "final.h5", System).acrf, speech_of(bench.exp / "acrf", "dev")
    assert model
    features = [u.features for shard in range(shard_counts(bench.exp)["dev"]) for u in speech.utterances(shard)]
    seconds, _ = cpu_seconds(lambda: [model.codebook.shortlists(frames) for frames in features])
    gaussians, dimensions = model.codebook.means.shape
    operations = 2 * sum(map(len, features)) * gaussians * (2 * dimensions + 1)
    return [Row("Shortlists", operations / seconds / 1e9, "GFLOP/s", "GEMM", gemm_rate() / 1e9, "as if scored exactly")]


def transcribing(bench: Bench) -> list[Row]:
    model, speakers = acrf.load(bench.work), bench.speakers
    model.transcribe(bench.files[0])
    seconds, heard = cpu_seconds(lambda: [t for speaker in speakers for t in model.transcribe_speaker([*speaker])], 1)
    texts = [text for speaker in speakers for text in speaker.values()]
    errors = sum(count_errors(text.split(), result.text.split()).total for text, result in zip(texts, heard))
    rate = 100 * errors / np.sum([len(text.split()) for text in texts])
    return [Row("Words from WAV, all passes", seconds / bench.seconds, "CPU s/s", note=f"WER {rate:.1f}")]


def aligning(bench: Bench) -> list[Row]:
    model, speakers = acrf.load(bench.work), bench.speakers
    seconds, _ = cpu_seconds(lambda: [model.align_speaker([*each], [*each.values()]) for each in speakers], 2)
    return [Row("Alignment from WAV, with adaptation", bench.seconds / seconds, "× real time")]
