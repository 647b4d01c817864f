"""Finding the training utterances whose transcripts are probably wrong, from their alignments."""

from collections.abc import Collection

import numpy as np

from acrf.io.archive import writing_archive
from acrf.io.files import write_lines
from acrf.pipeline.jobs import Shards, log
from acrf.pipeline.stage import Stage
from acrf.system.alignment import mismatch
from acrf.training.speech import Speech

_DEVIATIONS, _RATIO = 6.0, 1.6  # a wrong transcript's mismatch is this far above the median, and this many times it


def check_transcripts(stage: Stage, leave_out: bool) -> None:
    """Lists them in doubtful.txt, worst first. An utterance with no alignment is left out by every later stage."""
    speech = Speech.of(stage)
    scores = {key: score for found in stage.run(measure_mismatch, speech) for key, score in found.items()}
    values = np.array([score for score in scores.values() if score is not None])
    median = np.median(values)
    limit = max(median + _DEVIATIONS * 1.4826 * np.median(np.abs(values - median)), _RATIO * median)
    wrong = sorted((key for key, s in scores.items() if s is not None and s > limit), key=lambda k: -(scores[k] or 0))
    lines = [f"{key}\tcould not be aligned" for key, score in scores.items() if score is None]
    lines += [f"{key}\tmismatch {scores[key]:.1f}, where {median:.1f} is usual" for key in wrong]
    write_lines(path := stage.own("doubtful.txt"), lines)
    if wrong:
        fate = "and are left out of training" if leave_out else "and are still trained on"
        log.warning(f"{len(wrong)} transcripts do not seem to match their audio, {fate}: see {path}")
    if wrong and leave_out:
        stage.run(drop_alignments, speech, stage.new_shards("ali"), set(wrong))


def measure_mismatch(shard: int, speech: Speech) -> dict[str, float | None]:
    return {
        u.id: mismatch(speech.system, u.features, u.alignment) if len(u.alignment) else None
        for u in speech.utterances(shard)
        if len(u.cepstra)
    }


def drop_alignments(shard: int, speech: Speech, output: Shards, dropped: Collection[str]) -> None:
    with writing_archive(output[shard], "alignments") as archive:
        for utterance in speech.aligned(shard):
            if utterance.id not in dropped:
                archive.add(utterance.id, alignment=utterance.alignment)
