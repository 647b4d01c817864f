"""Decoding a set with a trained system: adapt to its speakers, tune on dev, make lattices and score them."""

from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from acrf.evaluation.error_rates import decode_stamp, decoded_systems, write_scores
from acrf.evaluation.finished import transforms_names
from acrf.io import store
from acrf.lang.hmm import POSITIONS
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.record import read_record
from acrf.pipeline.stage import Stage
from acrf.prepare.language import trained_writing
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.system.tuning import calibrate, tune_best_path, tune_risk
from acrf.training.lattices import (
    Task,
    adapt_speakers,
    make_lattices,
    read_dev_set,
    read_phone_classes,
    refine_speakers,
    rescore_lattices,
    score_lattices,
)
from acrf.training.speech import Speech

_MOST_DEV_PASSES = 3
_RESCORING = {("eigen", "phone"), ("eigen", "word"), ("mpe", "word")}  # MPE changes the choice of phones too much


def adapted_task(stage: Stage, system: str, part: str, unit: str, model: Path | None = None) -> Task:
    """A task whose speakers have their transforms. Systems that adapt alike share them.

    `model` is where the system is, if its stage has not finished.
    """
    folder, classes = stage.work.exp / system, read_phone_classes(stage.work.data)
    lattices = _lattices_of(stage, system, part, unit)
    speech, letters = Speech.of(stage, part, model or folder / "final.h5"), trained_writing(stage.work.exp)[1]
    task = Task(speech, unit, stage.file(f"graph-{unit}"), lattices, classes, by_letters=letters and unit == "word")
    for name, job in zip(transforms_names(speech.system, part, unit), (adapt_speakers, refine_speakers)):
        if not stage.has(name):
            stage.run(job, task, stage.new_shards(name, part), part=part)
        task = replace(task, speech=replace(speech, transforms=stage.shards(name, part)))
    return task


def _lattices_of(stage: Stage, system: str, part: str, unit: str) -> Shards:
    return Shards(stage.work.exp / system / f"decode_{part}" / f"lattices.{unit}", stage.shard_count(part))


def beams_for(stage: Stage, unit: str) -> Beams:
    settings = stage.settings.decode
    return Beams(
        settings.phone_beam if unit == "phone" else settings.word_beam, settings.lattice_beam, settings.most_active
    )


def _was_trained_by(stage: Stage, name: str, section: str) -> bool:
    """By the step that reads that section of the settings, under whatever `--name`."""
    record = read_record(stage.work.exp, name)
    return record is not None and any(key.startswith(f"{section}.") for key in record.settings)


def starting_weights(stage: Stage, name: str, unit: str) -> Weights:
    """Monophones are so blunt that their scores want twice the scale. MPE sharpens them, and they want less."""
    system = load_cached(stage.work.exp / name / "final.h5", System)
    weights = Weights.untuned(system.stream_names, unit)
    if system.acrf is None and system.hmm.states == POSITIONS * system.hmm.phones:
        return replace(weights, scales=2 * weights.scales, penalty=weights.penalty - 0.5)
    return replace(weights, scales=0.65 * weights.scales) if _was_trained_by(stage, name, "mpe") else weights


def _lattices_to_rescore(stage: Stage, system: str, part: str, task: Task) -> Shards | None:
    """Those of sat, for a system that differs too little from it to be worth a search of its own."""
    listed = decoded_systems(stage.work)
    if (system, task.unit) not in _RESCORING or "sat" not in takewhile(system.__ne__, listed):
        return None
    sat = load_cached(stage.work.exp / "sat" / "final.h5", System)
    # Transforms are named after the adapted Gaussians.
    is_alike = transforms_names(sat, part, task.unit) == transforms_names(task.speech.system, part, task.unit)
    lattices = _lattices_of(stage, "sat", part, task.unit)
    return lattices if is_alike and all(map(Path.exists, lattices)) else None


def _fill_lattices(stage: Stage, system: str, part: str, task: Task, weights: Weights) -> None:
    if source := _lattices_to_rescore(stage, system, part, task):
        stage.run(rescore_lattices, task, weights, source, part=part)
    else:
        stage.run(make_lattices, task, weights, beams_for(stage, task.unit), part=part)


def tune_on_dev(stage: Stage, system: str, units: list[str]) -> dict[str, Weights]:
    """Decode dev and tune on its lattices. If the best weights are far from those that made them, do it again."""
    weights = {unit: starting_weights(stage, system, unit) for unit in units}
    tasks = unsettled = [adapted_task(stage, system, "dev", unit) for unit in units]
    frames = stage.notes_of("mfcc")["frames"]["dev"]
    for _ in range(_MOST_DEV_PASSES):
        for task in unsettled:
            _fill_lattices(stage, system, "dev", task, weights[task.unit])
        before = weights.copy()
        tuned = stage.run(tune_scales, unsettled, before, frames, jobs=len(unsettled))
        weights |= {task.unit: result for task, result in zip(unsettled, tuned)}
        unsettled = [task for task in unsettled if _far_apart(before[task.unit], weights[task.unit])]
    risk = stage.settings.decode.minimum_risk
    return dict(zip(units, stage.run(tune_posteriors, tasks, weights, frames, risk, jobs=len(tasks))))


def _far_apart(searched: Weights, tuned: Weights) -> bool:
    """Lower scales bring paths back within the beam that the search dropped. Higher ones mostly push more out."""
    rise = np.log(tuned.scales[:-1].sum() / searched.scales[:-1].sum())
    return not -0.35 < rise < 0.7 or abs(tuned.penalty - searched.penalty) > 2.5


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
        _fill_lattices(stage, system, part, task, weights)
    rows = [row for shard in stage.run(score_lattices, task, weights, part=part) for row in shard]
    write_scores(task.lattices.prefix.parent, unit, rows, decode_stamp(stage.work, system), task.by_letters)
