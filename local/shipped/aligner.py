"""Train the aligner of a model that ships: stage 4 once more, on refined boundaries that are held fixed.

Reads   exp/sat/, or that of --source; the audio
Writes  exp/aligner/final.h5, exp/aligner/ali.*.h5, exp/aligner/fmllr.*.h5

A system that aligns its own training speech learns to be late, and more so with echo. Here the clean speech's refined
boundaries are also given to its degraded copies.
"""

from collections import ChainMap, defaultdict
from pathlib import Path

from acrf.align.refinement import Refinement
from acrf.align.segment import Segment
from acrf.arrays import Ints
from acrf.features.band_energies import BandEnergies
from acrf.io.archive import Archive, writing_archive
from acrf.io.audio import stream_audio
from acrf.lang.hmm import DurationStats
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step, load_script
from acrf.training.cepstra import utterances_by_id
from acrf.training.gmm import current_system, update_system
from acrf.training.speech import Speech

STEP = Step("aligner", after=("sat",))
COPY = "copy-"  # a copy's id is its original's, with this in front
SAT = {"realign_every": 0, "splice": 2, "dimensions": 40, "states": 2000, "gaussians": 15_000, "variance_prior": 15.0}


def main(stage: Stage) -> None:
    stage.once("boundaries", refine_boundaries, stage)
    stage.settings = stage.work.changed({"sat": SAT}).settings
    load_script(stage.work.recipe / "steps" / "04_adapt_speakers.py").main(stage)


def refine_boundaries(stage: Stage) -> None:
    """Give stage 4 its start: the source's system, and new alignments."""
    stage.inherit("final", "ali", "fmllr")
    speech = Speech.of(stage)
    folder = stage.work.data / "train"
    lengths = []
    for path in speech.cepstra:
        with Archive(path, "cepstra") as archive:
            lengths.append(archive.lengths("cepstra"))
    versions = defaultdict[str, dict[str, int]](dict)  # the frames of each clean utterance, and of its copies
    for key, frames in ChainMap(*lengths).items():
        versions[key.removeprefix(COPY)][key] = frames
    alignments = ChainMap(*stage.run(refine_shard, speech, folder, dict(versions)))
    for path, keys in zip(stage.new_shards("ali"), lengths):
        with writing_archive(path, "alignments") as written:
            for key in filter(alignments.__contains__, keys):
                written.add(key, alignment=alignments[key])
    hmm = current_system(stage).hmm
    first, *others = (DurationStats.of(alignment, hmm.phones) for alignment in alignments.values())
    update_system(stage, hmm=hmm.with_durations(sum(others, first)), lag=0.0)
    stage.keep_only("final", "ali")


def refine_shard(shard: int, speech: Speech, folder: Path, versions: dict[str, dict[str, int]]) -> dict[str, Ints]:
    """The refined alignments of the shard's clean utterances, and of their copies wherever those are."""
    system = speech.system
    rate = system.front_end.sample_rate
    alignments: dict[str, Ints] = {}
    for utterance in (u for u in speech.aligned(shard) if u.id in versions):
        segment = Segment.of(system, speech.lexicon, utterance.words, utterance.features)
        if found := segment.align_for_boundaries():
            energies = BandEnergies(rate)
            list(energies.watch(stream_audio(utterances_by_id(folder)[utterance.id].clip, rate)))
            refinement = Refinement(system, found, utterance.features, energies.bands())
            ticks = refinement.ticks(None)
            alignments |= {key: refinement.alignment(ticks, frames) for key, frames in versions[utterance.id].items()}
    return alignments
