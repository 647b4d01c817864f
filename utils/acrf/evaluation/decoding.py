"""Decoding a set with a trained system: adapt to its speakers, tune on dev, make lattices and score them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.evaluation.error_rates import (
    decode_stamp,
    write_scores,
)
from acrf.evaluation.finished import transforms_name
from acrf.io import store
from acrf.lang.hmm import POSITIONS
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.system.tuning import calibrate, tune_best_path, tune_risk
from acrf.training.language import trained_writing
from acrf.training.lattices import Task, adapt_speakers, make_lattices, read_dev_set, read_phone_classes, score_lattices
from acrf.training.speech import Speech

_MOST_DEV_PASSES = 3


def adapted_task(stage: Stage, system: str, part: str, unit: str, model: Path | None = None) -> Task:
    """A task whose speakers have their transforms. Systems that adapt alike share them.

    `model` is where the system is, if its stage has not finished.
    """
    folder, classes = stage.work.exp / system, read_phone_classes(stage.work.data)
    lattices = Shards(folder / f"decode_{part}" / f"lattices.{unit}", stage.shard_count(part))
    speech, letters = Speech.of(stage, part, model or folder / "final.h5"), trained_writing(stage.work.exp)[1]
    task = Task(speech, unit, stage.file(f"graph-{unit}"), lattices, classes, by_letters=letters and unit == "word")
    if (adapter := task.speech.system.adapter) is None:
        return task
    name = transforms_name(adapter, part, unit)
    if not stage.has(name):
        stage.run(adapt_speakers, task, stage.new_shards(name, part), part=part)
    return replace(task, speech=replace(task.speech, transforms=stage.shards(name, part)))


def beams_for(stage: Stage, unit: str) -> Beams:
    settings = stage.settings.decode
    return Beams(
        settings.phone_beam if unit == "phone" else settings.word_beam, settings.lattice_beam, settings.most_active
    )


def starting_weights(system: System, unit: str) -> Weights:
    """Monophones are so blunt that their scores want twice the scale."""
    weights = Weights.untuned(system.stream_names, unit)
    if system.acrf is None and system.hmm.states == POSITIONS * system.hmm.phones:
        return replace(weights, scales=2 * weights.scales, penalty=weights.penalty - 0.5)
    return weights


def tune_on_dev(stage: Stage, system: str, units: list[str]) -> dict[str, Weights]:
    """Decode dev and tune on its lattices. If the best weights are far from those that made them, do it again."""
    model = load_cached(stage.work.exp / system / "final.h5", System)
    weights = {unit: starting_weights(model, unit) for unit in units}
    tasks = unsettled = [adapted_task(stage, system, "dev", unit) for unit in units]
    frames = stage.notes_of("mfcc")["frames"]["dev"]
    for _ in range(_MOST_DEV_PASSES):
        for task in unsettled:
            stage.run(make_lattices, task, weights[task.unit], beams_for(stage, task.unit), part="dev")
        before = weights.copy()
        tuned = stage.run(tune_scales, unsettled, before, frames, jobs=len(unsettled))
        weights |= {task.unit: result for task, result in zip(unsettled, tuned)}
        unsettled = [task for task in unsettled if _far_apart(before[task.unit], weights[task.unit])]
    risk = stage.settings.decode.minimum_risk
    return dict(zip(units, stage.run(tune_posteriors, tasks, weights, frames, risk, jobs=len(tasks))))


def _far_apart(a: Weights, b: Weights) -> bool:
    return abs(np.log(a.scales[:-1].sum() / b.scales[:-1].sum())) > 0.35 or abs(a.penalty - b.penalty) > 2.5


def tune_scales(job: int, tasks: list[Task], weights: dict[str, Weights], frames: int) -> Weights:
    return tune_best_path(read_dev_set(tasks[job], frames), weights[tasks[job].unit])


def tune_posteriors(job: int, tasks: list[Task], weights: dict[str, Weights], frames: int, risk: bool) -> Weights:
    task, dev = tasks[job], read_dev_set(tasks[job], frames)
    tuned = tune_risk(dev, weights[task.unit]) if risk else weights[task.unit]
    tuned = calibrate(dev, tuned) if task.unit == "word" else tuned
    store.save(_weights_path(task), tuned)
    return tuned


def _weights_path(task: Task) -> Path:
    return task.lattices.prefix.with_name(f"weights.{task.unit}.h5")


def decode_and_score(
    stage: Stage, system: str, part: str, unit: str, weights: Weights, model: Path | None = None
) -> None:
    task = adapted_task(stage, system, part, unit, model)
    if part != "dev":
        stage.run(make_lattices, task, weights, beams_for(stage, unit), part=part)
    rows = [row for shard in stage.run(score_lattices, task, weights, part=part) for row in shard]
    write_scores(task.lattices.prefix.parent, unit, rows, decode_stamp(stage.work, system), task.by_letters)
