#!/usr/bin/env python3
"""Stage 2: train monophone HMMs from a flat start, or from another model's alignments.

Reads   exp/mfcc/train.*.h5, and some of the audio; the model of --from, and exp/filterbanks/
Writes  exp/mono/final.h5, exp/mono/ali.*.h5, exp/mono/doubtful.txt (transcripts that are probably wrong),
        exp/mono/detector.h5 (which tells speech from other sounds)
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from dataclasses import replace

import numpy as np

from acrf.adaptation.starting import (
    SMALL_HOURS,
    align_first,
    first_aligner,
    starting_files,
    starting_model,
    starting_name,
)
from acrf.errors import AcrfError
from acrf.features.front_end import FrontEnd, delta_projection
from acrf.features.vad import loud_span
from acrf.gmm.mixtures import Gmm
from acrf.gmm.tree import single_gaussians, sum_by_group
from acrf.io import store
from acrf.io.archive import writing_archive
from acrf.lang.hmm import Hmm, even_alignment_within
from acrf.lang.lexicon import Lexicon
from acrf.pipeline.jobs import Shards
from acrf.pipeline.stage import Stage, say
from acrf.pipeline.step import Step
from acrf.prepare.language import trained_writing
from acrf.system.model import System
from acrf.training.gmm import accumulate_contexts, realign, reestimate, training_hours, update_system
from acrf.training.speech import Speech
from acrf.training.transcript_check import check_transcripts
from acrf.training.vad import train_detector

STEP = Step(
    "mono",
    settings=("mono", "start"),
    after=("mfcc",),
    watches=starting_files,
    helpers=lambda work: {"filterbanks": "make_filterbanks"} if starting_name(work) else {},
)
EARLY_HOURS = 0.5  # of the shortest utterances: all that the early iterations use
EARLY_SHARE = 0.75  # of the iterations
SETTLING = 10  # the first iterations, which all realign
GROWING = 8  # iterations on the final alignments


def main(stage: Stage) -> None:
    settings, hours = stage.settings.mono, training_hours(stage)
    # States are few, so more Gaussians soon stop paying.
    gaussians = settings.gaussians or 2 * min(round(700 * hours**0.5), 2000)
    early = min(1.0, EARLY_HOURS / hours)
    stage.once("flat-start", flat_start, stage, early)
    last_early = int(EARLY_SHARE * settings.iterations)
    regular = (at for at in range(settings.iterations) if (at - last_early - 1) % settings.realign_every == 0)
    for span in stage.spans("train", settings.iterations, [*range(SETTLING + 1), last_early + 1, *regular]):
        share = early if span[0] <= last_early else 1.0
        if not (stage.has("start") and span[0] <= SETTLING):  # a trained model aligns better than these would
            realign(stage, share)
        reestimate(stage, settings, [at / settings.iterations for at in span], gaussians // 2, share)
    stage.once("align", realign, stage)
    stage.once("check", check_transcripts, stage, settings.leave_out_doubtful)
    # Half the Gaussians are enough to align with, and quicker. The rest are for the system's own results.
    for span in stage.spans("grow", GROWING):
        reestimate(stage, settings, [0.75 if at <= 2 else 1.0 for at in span], gaussians)
    if stage.record.stage is not None:  # an experiment on the side needs none
        stage.once("detector", train_detector, stage)
    stage.keep_only("final", "ali", "detector")


def flat_start(stage: Stage, share: float) -> None:
    """Fit a Gaussian to each state. Without a model, an utterance's states share its loud part equally.

    Phones that start out with long quiet edges learn them, and never give them back to silence.
    """
    hmm = Hmm.monophones(len(store.load(stage.work.exp / "mfcc" / "lexicon.h5", Lexicon).phones))
    pitch = stage.notes_of("mfcc").get("pitch", False)
    front_end = FrontEnd(stage.settings.mfcc.sample_rate, stage.settings.mfcc.dither, delta_projection(pitch), pitch)
    shape = (hmm.states, front_end.dimensions)
    store.save(stage.new_file("final"), System(front_end, hmm, Gmm.single(np.zeros(shape), np.ones(shape))))
    take_first_aligner(stage)
    job, model = (align_first, "start") if stage.has("start") else (align_evenly, "final")
    stage.run(job, replace(Speech.of(stage, model=stage.file(model)), share=share), stage.new_shards("ali"))
    stats = stage.accumulate(accumulate_contexts, replace(Speech.of(stage), share=share))
    if not len(stats.contexts):
        raise AcrfError(f"{stage.work.data / 'train'}: the audio is too short for its transcripts. Check both.")
    states = hmm.tying.ravel()[stats.contexts].astype(np.int64)
    update_system(stage, gmm=single_gaussians(sum_by_group(stats.sums, states, hmm.states)))


def take_first_aligner(stage: Stage) -> None:
    """Write the file `start`, if there is a model to start from that knows the corpus's sounds."""
    if not (model := starting_model(stage.work)):
        return
    name = starting_name(stage.work)
    reason = f", since there are under {SMALL_HOURS} hours of speech" * (stage.settings.start.model == "auto")
    say(f"  training starts from {name}{reason}; --from none trains from scratch")
    if not model.spectral_system:
        say(f"  {name} has no spectral network, so stage 8 takes nothing from it")
    phones = store.load(stage.work.exp / "mfcc" / "lexicon.h5", Lexicon).phones
    letters, pitch = trained_writing(stage.work.exp)[1], stage.notes_of("mfcc").get("pitch", False)
    if aligner := first_aligner(model, phones, letters=letters, pitch=pitch):
        store.save(stage.new_file("start"), aligner)
    else:
        say(f"  {name} cannot align with these phones and features, so the first alignments are a flat start's")


def align_evenly(shard: int, speech: Speech, output: Shards) -> None:
    with writing_archive(output[shard], "alignments") as archive:
        for utterance in speech.utterances(shard):
            phones, energy = np.array(speech.lexicon.spell_out(utterance.words), int), utterance.cepstra[:, 0]
            archive.add(utterance.id, alignment=even_alignment_within(phones, len(energy), *loud_span(energy)))
