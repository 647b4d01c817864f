"""Classifying phone segments with HMMs, and with C-Aug models on them (Layton and Gales, section 4.2)."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.io import store
from acrf.io.ctm import read_ctm
from acrf.lang.hmm import phone_segments
from acrf.lang.lexicon import NON_SPEECH
from acrf.lang.triphone_graph import transcript_graph
from acrf.papers.claims import counted
from acrf.pipeline.jobs import log
from acrf.pipeline.stage import Stage
from acrf.scorespace.conditional import likelihood_scale, train_conditional
from acrf.scorespace.derivatives import ScoreSpace
from acrf.scorespace.segments import Segments, train_base_models
from acrf.system.alignment import align
from acrf.timebase import frame_at
from acrf.training.lattices import read_phone_classes
from acrf.training.speech import Speech

PARTS = ("train", "dev", "test")
_CANDIDATES = 8  # classes that a segment's posterior is summed over
_L2, _TAU = 100.0, 30.0
_RUN = 100  # segments


def cut_phones(stage: Stage) -> None:
    """Each set's phones as segments: by TIMIT's own times, silence included, or else by forced alignment."""
    stage.inherit("final", "ali")
    for part in PARTS:
        known = stage.work.data / part / "phones.ctm" if read_phone_classes(stage.work.data) else None
        store.save(stage.own(f"{part}.h5"), stage.accumulate(cut_shard, Speech.of(stage, part), known, part=part))


def cut_shard(shard: int, speech: Speech, known_path: Path | None) -> Segments:
    system, lexicon, known = speech.system, speech.lexicon, read_ctm(known_path) if known_path else None
    stretches, labels, rate = [], [], system.front_end.sample_rate
    for utterance in speech.utterances(shard):
        if known is not None:
            spans = [
                (lexicon.phones.index(p.label), frame_at(p.start, rate), frame_at(p.end, rate))
                for p in known.get(utterance.id, [])
            ]
        else:
            alignment = utterance.alignment
            if not speech.alignments:
                path = align(system, transcript_graph(utterance.words, lexicon, system.word_pause), utterance.features)
                alignment = path.alignment if path else alignment
            phones, edges = phone_segments(alignment)
            spans = [span for span in zip(phones, edges, edges[1:]) if span[0] >= len(NON_SPEECH)]
        for phone, start, stop in spans:
            if len(stretch := utterance.features[max(start, 0) : max(stop, start + 1)]):
                stretches.append(stretch)
                labels.append(phone)
    return Segments.of(stretches, labels, system.front_end.dimensions)


def classify_phones(stage: Stage, segments: str, sizes: list[int], iterations: int) -> dict[str, dict]:
    """Each classifier's error rates. Only the first size gets C-Aug models, as in the paper."""
    stage.inherit("final")
    classes, phones = read_phone_classes(stage.work.data), Speech.of(stage).lexicon.phones
    scored = np.unique([classes.get(phone, phone) for phone in phones], return_inverse=True)[1]
    tasks = [(size, mmi, iterations * (size == sizes[0])) for size in sizes for mmi in (False, True)]
    seed = stage.settings.mono.seed
    found = stage.run(train_and_test, stage.work.exp / segments, tasks, scored, seed, jobs=len(tasks))
    return {"rows": {label: rates for rows in found for label, rates in rows.items()}}


def train_and_test(
    job: int, folder: Path, tasks: list[tuple[int, bool, int]], scored: Ints, seed: int = 0
) -> dict[str, dict]:
    (mixtures, mmi, iterations), sets = tasks[job], {p: store.load(folder / f"{p}.h5", Segments) for p in PARTS}
    train = sets.pop("train")
    models = train_base_models(train, len(scored), mixtures, seed=seed)
    scale = likelihood_scale(ScoreSpace.of(models, train.take(np.arange(0, len(train), 10)), _CANDIDATES, True))
    for _ in range(4 * mmi):
        models = models.mmi_step(train, _CANDIDATES, scale, _TAU)
    spaces = {part: ScoreSpace.of(models, segments, _CANDIDATES) for part, segments in sets.items()}

    def rates(scores_of: Callable[[ScoreSpace], Floats], parts: Iterable[str] = spaces) -> dict[str, Any]:
        """Counted in runs of segments, since those of one utterance are not independent."""
        counts = {}
        for part in parts:
            space, run = spaces[part], np.arange(len(spaces[part].labels)) // _RUN
            wrong = scored[space.best(scores_of(space))] != scored[space.labels]
            counts[part] = np.column_stack([np.bincount(run, wrong), np.bincount(run)])
        return counted(counts)

    base, priors = (
        f"{mixtures} mixtures, {'MMI' if mmi else 'ML'}",
        np.log(np.bincount(train.labels, None, len(scored)) + 1),
    )
    rows = {f"HMM, {base}": rates(lambda space: space.log_likelihoods)}
    if iterations:
        rows[f"HMM with phone priors, {base}"] = rates(
            lambda space: scale * space.log_likelihoods + priors[space.classes]
        )
        trained = list(train_conditional(ScoreSpace.of(models, train, _CANDIDATES, True), scale, _L2, iterations))
        on_dev = [rates(model.scores, ["dev"])["dev"] for model in trained]
        log.info("scale %.3f; dev error rate after each iteration: %s", scale, np.round(on_dev, 1))
        best = trained[int(np.argmin(on_dev))]
        rows[f"C-Aug, {base}"] = rates(best.scores)
    return rows
