#!/usr/bin/env python3
"""Stage 9: decode dev and test, with scales tuned on dev.

Reads   exp/<system>/final.h5 for each of decode.systems, data/lang/*.arpa, exp/mfcc/
Writes  exp/<system>/decode_<set>/{phones,words}.{txt,json} and lattices, exp/decode/graph-<unit>.h5
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from acrf.evaluation.error_rates import (
    decode_stamp,
    decoded_systems,
    decoded_units,
    language_files,
    read_scores,
    write_scores,
)
from acrf.evaluation.finished import transforms_name
from acrf.io import store
from acrf.io.arpa import read_arpa
from acrf.lang.decoding_graph import compile_graph
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage, Step, say
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights
from acrf.system.model import System
from acrf.system.tuning import calibrate, tune_best_path, tune_risk
from acrf.training.lattices import Task, adapt_speakers, make_lattices, read_dev_set, read_phone_classes, score_lattices
from acrf.training.speech import Speech

STEP = Step("decode", settings=("decode",), needs=lambda work: ["mono", *decoded_systems(work)], watches=language_files)
MOST_DEV_PASSES = 3


def main(stage: Stage) -> None:
    work = stage.work
    parts = [part for part in stage.notes_of("mfcc")["shards"] if part != "train"]
    units = decoded_units(work)
    stage.once("graphs", compile_graphs, stage, units)
    for system in decoded_systems(work):
        for _ in stage.iterations(system, 1):
            for part, unit in product(parts, units):
                prepare(stage, system, part, unit)
            if stage.afresh or not all(read_scores(work, system, part, unit) for part in parts for unit in units):
                weights = tune(stage, system, units)
                for unit in units:
                    for part in parts:
                        score(stage, system, part, unit, weights[unit])
            rates = (
                f"{part} {unit[0].upper()}ER {scores['summary']['error_rate']:.1f}"
                for part in parts
                for unit in units
                if (scores := read_scores(work, system, part, unit))
            )
            say(f"  {system}: {', '.join(rates)}")


def compile_graphs(stage: Stage, units: list[str]) -> None:
    """One graph a unit serves every system."""
    lexicon = store.load(stage.work.exp / "mfcc" / "lexicon.h5", Lexicon)
    mono = store.load(stage.work.exp / "mono" / "final.h5", System)
    for unit in units:
        lm = read_arpa(stage.work.data / "lang" / f"{unit}s.arpa")
        words, pause = (
            (lexicon, mono.word_pause) if unit == "word" else (Lexicon.of_phones(lexicon.phones), mono.phone_pause)
        )
        store.save(stage.new_file(f"graph-{unit}"), compile_graph(words, lm, pause))


def prepare(stage: Stage, system: str, part: str, unit: str) -> Task:
    """A task whose speakers have their transforms. Systems that adapt alike share them."""
    folder, classes = stage.work.exp / system, read_phone_classes(stage.work.data)
    lattices = Shards(folder / f"decode_{part}" / f"lattices.{unit}", stage.shard_count(part))
    task = Task(Speech.of(stage, part, folder / "final.h5"), unit, stage.file(f"graph-{unit}"), lattices, classes)
    if (adapter := task.speech.system.adapter) is None:
        return task
    name = transforms_name(adapter, part, unit)
    if not stage.has(name):
        stage.run(adapt_speakers, task, stage.new_shards(name, part), part=part)
    return replace(task, speech=replace(task.speech, transforms=stage.shards(name, part)))


def beams(stage: Stage, unit: str) -> Beams:
    settings = stage.settings.decode
    return Beams(
        settings.phone_beam if unit == "phone" else settings.word_beam, settings.lattice_beam, settings.most_active
    )


def tune(stage: Stage, system: str, units: list[str]) -> dict[str, Weights]:
    """Decode dev and tune on its lattices. If the best weights are far from those that made them, do it again."""
    streams = load_cached(stage.work.exp / system / "final.h5", System).stream_names
    weights = {unit: Weights.untuned(streams, unit) for unit in units}
    tasks = unsettled = [prepare(stage, system, "dev", unit) for unit in units]
    frames = stage.notes_of("mfcc")["frames"]["dev"]
    for _ in range(MOST_DEV_PASSES):
        for task in unsettled:
            stage.run(make_lattices, task, weights[task.unit], beams(stage, task.unit), part="dev")
        before = weights.copy()
        tuned = stage.run(tune_scales, unsettled, before, frames, jobs=len(unsettled))
        weights |= {task.unit: result for task, result in zip(unsettled, tuned)}
        unsettled = [task for task in unsettled if far_apart(before[task.unit], weights[task.unit])]
    risk = stage.settings.decode.minimum_risk
    return dict(zip(units, stage.run(tune_posteriors, tasks, weights, frames, risk, jobs=len(tasks))))


def far_apart(a: Weights, b: Weights) -> bool:
    return abs(np.log(a.scales[:-1].sum() / b.scales[:-1].sum())) > 0.35 or abs(a.penalty - b.penalty) > 2.5


def tune_scales(job: int, tasks: list[Task], weights: dict[str, Weights], frames: int) -> Weights:
    return tune_best_path(read_dev_set(tasks[job], frames), weights[tasks[job].unit])


def tune_posteriors(job: int, tasks: list[Task], weights: dict[str, Weights], frames: int, risk: bool) -> Weights:
    task, dev = tasks[job], read_dev_set(tasks[job], frames)
    tuned = tune_risk(dev, weights[task.unit]) if risk else weights[task.unit]
    tuned = calibrate(dev, tuned) if task.unit == "word" else tuned
    store.save(weights_path(task), tuned)
    return tuned


def weights_path(task: Task) -> Path:
    return task.lattices.prefix.with_name(f"weights.{task.unit}.h5")


def score(stage: Stage, system: str, part: str, unit: str, weights: Weights) -> None:
    task = prepare(stage, system, part, unit)
    if part != "dev":
        stage.run(make_lattices, task, weights, beams(stage, unit), part=part)
    rows = [row for shard in stage.run(score_lattices, task, weights, part=part) for row in shard]
    write_scores(task.lattices.prefix.parent, unit, rows, decode_stamp(stage.work, system))
