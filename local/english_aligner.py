"""Refine the boundaries of train's alignments, for stage 4 to train the aligner of the model `english` on.

Reads   exp/sat/, or that of --source; the audio
Writes  exp/refined/final.h5, exp/refined/ali.*.h5

A system that aligns its own training speech learns to be late, and more so with echo. Here the clean speech's refined
boundaries are also given to its degraded copies, and stage 4 then holds them fixed.
"""

import zlib
from collections import ChainMap, defaultdict
from pathlib import Path

import numpy as np

import acrf
from acrf.align.options import AlignerOptions
from acrf.align.refinement import Refinement
from acrf.align.segment import Segment
from acrf.arrays import Ints
from acrf.features.band_energies import BandEnergies
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.io.audio import stream_audio
from acrf.lang.hmm import DurationStats
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.model import System
from acrf.training.cepstra import utterances_by_id
from acrf.training.gmm import current_system, update_system
from acrf.training.speech import Speech

STEP = Step("refined", after=("sat",))
KINDS = ("phone", "room")  # a copy's id is its original's, with one of these and a hyphen in front
COPY_SHARE = 0.25  # of the degraded speakers. More cost clean speech more than they gain in noise.
ROUNDS = 2  # the second learns from the boundaries of the first
SETTINGS = {
    "sat.realign_every": 0,
    "sat.splice": 2,
    "sat.dimensions": 40,
    "sat.states": 2000,
    "sat.gaussians": 15_000,
    "sat.variance_prior": 15,
}


def train_aligner(work: Path, jobs: int | None = None) -> System:
    """This step and stage 4 in turn, on a work directory that has been through stage 4."""
    source = "sat"
    for number in range(1, ROUNDS + 1):
        acrf.step(__file__, work, source=source, name=f"refined{number}", jobs=jobs)
        source = f"aligner{number}"
        acrf.step("04_adapt_speakers", work, source=f"refined{number}", name=source, settings=SETTINGS, jobs=jobs)
    return store.load(work / "exp" / source / "final.h5", System)


def main(stage: Stage) -> None:
    stage.inherit("final", "ali", "fmllr")
    stage.once("boundaries", refine_boundaries, stage)
    stage.keep_only("final", "ali")


def refine_boundaries(stage: Stage) -> None:
    speech = Speech.of(stage)
    folder = stage.work.data / "train"
    lengths = []
    for path in speech.cepstra:
        with Archive(path, "cepstra") as archive:
            lengths.append(archive.lengths("cepstra"))
    versions = defaultdict[str, dict[str, int]](dict)  # the frames of each clean utterance, and of its copies
    for key, frames in ChainMap(*lengths).items():
        kind, _, original = key.partition("-")
        if kind not in KINDS:
            versions[key][key] = frames
        elif zlib.crc32(utterances_by_id(folder)[key].speaker.encode()) < COPY_SHARE * 2**32:
            versions[original][key] = frames
    alignments = ChainMap(*stage.run(refine_shard, speech, folder, dict(versions)))
    for path, keys in zip(stage.new_shards("ali"), lengths):
        with writing_archive(path, "alignments") as written:
            for key in filter(alignments.__contains__, keys):
                written.add(key, alignment=alignments[key])
    hmm = current_system(stage).hmm
    first, *others = (DurationStats.of(alignment, hmm.phones) for alignment in alignments.values())
    update_system(stage, hmm=hmm.with_durations(sum(others, first)), lag=0.0)


def refine_shard(shard: int, speech: Speech, folder: Path, versions: dict[str, dict[str, int]]) -> dict[str, Ints]:
    """The refined alignments of the shard's clean utterances, and of their copies wherever those are."""
    system = speech.system
    rate = system.front_end.sample_rate
    alignments: dict[str, Ints] = {}
    for utterance in (u for u in speech.aligned(shard) if u.id in versions):
        segment = Segment(
            system=system,
            lexicon=speech.lexicon,
            words=utterance.words,
            features=utterance.features,
            non_speech=np.zeros(len(utterance.features), bool),
            options=AlignerOptions(),
        )
        if found := segment.align_for_boundaries():
            energies = BandEnergies(rate)
            list(energies.watch(stream_audio(utterances_by_id(folder)[utterance.id].clip, rate)))
            refinement = Refinement(system, found, utterance.features, energies.bands())
            ticks = refinement.ticks(None)
            alignments |= {key: refinement.alignment(ticks, frames) for key, frames in versions[utterance.id].items()}
    return alignments
