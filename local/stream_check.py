"""Decode dev with each of the ACRF's streams alone, with its scale tuned afresh.

Usage: .venv/bin/python local/stream_check.py WORK_DIR [STREAM ...]
Speakers keep the transforms that stage 9 found for the whole system. The words are the best path's. The figures are
saved in WORK_DIR/exp/streams.json.
"""

import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from acrf.evaluation.finished import shard_counts, speech_of
from acrf.io import store
from acrf.io.files import write_json
from acrf.pipeline.jobs import Shards, available_cores, one_blas_thread
from acrf.search.decoder import Beams
from acrf.search.lattice import Lattice
from acrf.search.rescoring import AlignedLattice
from acrf.system.decoding import Weights, searched
from acrf.system.tuning import tune_best_path
from acrf.training.lattices import Task, read_dev_set, read_phone_classes
from acrf.training.speech import Spoken

BEAMS = {"phone": Beams(11.0, 6.0, 5000), "word": Beams(14.0, 6.0, 5000)}


def lattices_of(task: Task, names: list[str], utterance: Spoken) -> list[Lattice]:
    """One for each of those streams."""
    system = task.speech.system
    streams = dict(zip(system.stream_names, system.streams(utterance.inputs)))
    lattices = []
    for name in names:
        weights = Weights.untuned([name], task.unit)
        lattice = searched(task.graph, system.hmm, [streams[name]], weights, BEAMS[task.unit])
        lattices.append(AlignedLattice(lattice, system.hmm, [streams[name]], weights.scales).lattice)
    return lattices


def main(work: Path, names: list[str]) -> None:
    folder = work / "exp/acrf"
    shards = shard_counts(work / "exp")["dev"]
    figures = defaultdict[str, dict[str, float]](dict)
    for unit in BEAMS:
        speech = speech_of(folder, "dev", unit)
        stored = Shards(folder / f"decode_dev/lattices.{unit}", shards)
        task = Task(speech, unit, work / f"exp/decode/graph-{unit}.h5", stored, read_phone_classes(work / "data"))
        dev = read_dev_set(task, frames=0)
        names = names or speech.system.stream_names
        utterances = (utterance for shard in range(shards) for utterance in speech.utterances(shard))
        with one_blas_thread(), ThreadPoolExecutor(available_cores()) as pool:
            found = list(pool.map(partial(lattices_of, task, names), utterances))
        scales = dict(
            zip(speech.system.stream_names, store.load(folder / f"decode_dev/weights.{unit}.h5", Weights).scales)
        )
        for name, lattices in zip(names, zip(*found)):
            alone = replace(dev, lattices=lattices, letters=None)
            errors = alone.best_path_errors(tune_best_path(alone, Weights.untuned([name], unit)))
            rate = 100 * errors / sum(map(len, dev.references))
            figures[name] |= {unit: round(rate, 2), f"{unit}_scale": round(float(scales[name]), 4)}
            print(f"{name}: {unit} error rate {rate:.1f} %", flush=True)
    write_json(work / "exp/streams.json", figures)


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), sys.argv[2:])
