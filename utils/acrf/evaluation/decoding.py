"""Decoding a set with a trained system: adapt to its speakers, tune on dev, make lattices and score them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.evaluation.error_rates import (
    decode_stamp,
    decoded_systems,
    letter_errors,
    read_scores,
    token_errors,
    write_scores,
)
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
    rescore_lattices,
    score_lattices,
)
from acrf.training.speech import Speech
from acrf.workdir.work import Work

_MOST_DEV_PASSES = 3
# By the step that trained a system, the units for which it rescores the lattices of the SAT system that it came from.
_RESCORING = {"eigen": ("phone", "word"), "mpe": ("word",)}  # MPE changes the choice of phones too much


def adapted_task(stage: Stage, system: str, part: str, unit: str, model: Path | None = None) -> Task:
    """A task whose speakers have their transforms. Systems that adapt alike share them.

    `model` is where the system is, if its stage has not finished.
    """
    folder, classes = stage.work.exp / system, read_phone_classes(stage.work.data)
    lattices = _lattices_of(stage, system, part, unit)
    speech, letters = Speech.of(stage, part, model or folder / "final.h5"), trained_writing(stage.work.exp)[1]
    task = Task(speech, unit, stage.file(f"graph-{unit}"), lattices, classes, by_letters=letters and unit == "word")
    if speech.system.adapter is None:
        return task
    name = transforms_names(speech.system, part, unit)[-1]
    if not stage.has(name):
        stage.run(adapt_speakers, task, stage.new_shards(name, part), part=part)
    return replace(task, speech=replace(speech, transforms=stage.shards(name, part)))


def _lattices_of(stage: Stage, system: str, part: str, unit: str) -> Shards:
    return Shards(stage.work.exp / system / f"decode_{part}" / f"lattices.{unit}", stage.shard_count(part))


def beams_for(stage: Stage, unit: str) -> Beams:
    settings = stage.settings.decode
    return Beams(
        settings.phone_beam if unit == "phone" else settings.word_beam, settings.lattice_beam, settings.most_active
    )


def _trained_by(exp: Path, name: str) -> str:
    """The step that made a system, under whatever `--name`. It is known by the section of the settings that it read."""
    record = read_record(exp, name)
    return next(iter(record.settings if record else ()), "").partition(".")[0]


def _sat_ancestor(exp: Path, name: str) -> str | None:
    """The SAT system that a system was trained from, if it may rescore that one's lattices."""
    while _trained_by(exp, name) in _RESCORING and (record := read_record(exp, name)) and record.inputs:
        name = next(iter(record.inputs))
        if _trained_by(exp, name) == "sat":
            return name
    return None


def decoding_order(work: Work) -> list[str]:
    """The systems to decode, with those that rescore another's lattices after it."""
    listed = decoded_systems(work)

    def place(name: str) -> tuple[int, bool]:
        ancestor = _sat_ancestor(work.exp, name)
        if ancestor and ancestor in listed and listed.index(ancestor) > listed.index(name):
            return listed.index(ancestor), True
        return listed.index(name), False

    return sorted(listed, key=place)


def starting_weights(stage: Stage, name: str, unit: str) -> Weights:
    """Monophones are so blunt that their scores want twice the scale. MPE sharpens them, and they want less."""
    system = load_cached(stage.work.exp / name / "final.h5", System)
    weights = Weights.untuned(system.stream_names, unit)
    if system.acrf is None and system.hmm.states == POSITIONS * system.hmm.phones:
        return replace(weights, scales=2 * weights.scales, penalty=weights.penalty - 0.5)
    return replace(weights, scales=0.65 * weights.scales) if _trained_by(stage.work.exp, name) == "mpe" else weights


def _lattices_to_rescore(stage: Stage, system: str, part: str, task: Task) -> Shards | None:
    """The lattices of a SAT system that this one differs from too little to be worth a search of its own."""
    work = stage.work
    ancestor = _sat_ancestor(work.exp, system)
    if not ancestor or task.unit not in _RESCORING[_trained_by(work.exp, system)]:
        return None
    if ancestor not in decoded_systems(work) or not read_scores(work, ancestor, part, task.unit):
        return None
    sat = load_cached(work.exp / ancestor / "final.h5", System)
    # Transforms are named after the adapted Gaussians.
    is_alike = transforms_names(sat, part, task.unit) == transforms_names(task.speech.system, part, task.unit)
    lattices = _lattices_of(stage, ancestor, part, task.unit)
    return lattices if is_alike and all(map(Path.exists, lattices)) else None


def trial_lattices(stage: Stage, system: str) -> Shards:
    """Where choosing the vocabulary leaves dev's word lattices, made with the starting weights, for tuning to take."""
    return Shards(stage.scratch(f"trial-{system}"), stage.shard_count("dev"))


def trial_rates(stage: Stage, tasks: list[Task], start: Weights) -> list[tuple[float, float]]:
    """Dev's word and letter error rates from each task's word lattices, with weights that are tuned on those."""
    frames = stage.notes_of("mfcc")["frames"]["dev"]
    rates = []
    for task, weights in zip(tasks, stage.run(tune_scales, tasks, {"word": start}, frames, jobs=len(tasks))):
        rows = [row for shard in stage.run(score_lattices, task, weights, part="dev") for row in shard]
        rates.append((token_errors(rows).rate, letter_errors(rows).rate))
    return rates


def _fill_lattices(stage: Stage, system: str, part: str, task: Task, weights: Weights) -> None:
    trial = trial_lattices(stage, system)
    if (part, task.unit) == ("dev", "word") and all(map(Path.exists, trial)):
        task.lattices.prefix.parent.mkdir(exist_ok=True)
        for made, wanted in zip(trial, task.lattices):
            made.replace(wanted)
    elif source := _lattices_to_rescore(stage, system, part, task):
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
