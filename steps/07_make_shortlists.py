#!/usr/bin/env python3
"""Stage 7: turn each frame into a shortlist of Gaussian posteriors.

Reads   exp/mpe/final.h5, exp/mpe/ali.*.h5, exp/mpe/fmllr.*.h5, and the audio for copies at other speeds;
        exp/encoder/, if there is an encoder
Writes  exp/shortlists/codebook.h5, exp/shortlists/{train,dev,speed0.9,...}.*.h5

An archive holds all that stage 8 learns from: shortlists, features, alignments and words.
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.crf.activations import recluster, with_activation, with_selection
from acrf.crf.shortlists import Codebook
from acrf.features.encoder import Encoder
from acrf.gmm.estimation import merge
from acrf.io import store
from acrf.io.archive import writing_archive
from acrf.lang.triphone_graph import transcript_graph
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.adaptation import fit_transform
from acrf.system.alignment import align
from acrf.system.model import System
from acrf.training.cepstra import speaker_cepstra, utterances_by_id
from acrf.training.gmm import accumulate_ml, current_system, update_system
from acrf.training.speech import NOT_ALIGNED, Speaker, Speech

STEP = Step(
    "shortlists",
    settings=("shortlists", "encoder"),
    after=("mpe", "eigen", "sat", "tied"),
    helpers=lambda work: {"encoder": "encode_speech"} if work.settings.encoder.enabled else {},
)


def main(stage: Stage) -> None:
    stage.inherit("final", "ali", "fmllr")
    if stage.settings.encoder.enabled:
        encoder = store.load(stage.work.exp / "encoder" / "encoder.h5", Encoder)
        stage.once("encoder", lambda: update_system(stage, encoder=encoder))
    stage.once("codebook", make_codebook, stage)
    stage.once("train", make_archives, stage, "train", "train", list_train)
    stage.once("dev", make_archives, stage, "dev", "dev", list_dev)
    copies = {f"speed{speed:g}": speed for speed in stage.settings.shortlists.speeds if speed != 1}
    for name, speed in copies.items():
        stage.once(name, make_archives, stage, name, "train", list_at_speed, stage.work.data / "train", speed)
    stage.record.notes["copies"] = list(copies)


def make_archives(stage: Stage, name: str, part: str, job: Callable[..., None], *arguments: object) -> None:
    stage.run(job, Speech.of(stage, part), stage.file("codebook"), stage.new_shards(name, part), *arguments, part=part)


def make_codebook(stage: Stage) -> None:
    settings, gmm = stage.settings.shortlists, current_system(stage).gmm
    counts = stage.accumulate(accumulate_ml, Speech.of(stage), "viterbi").occupancy
    if 0 < settings.gaussians < len(counts) and settings.recluster:
        gmm, counts, _ = recluster(gmm, counts, settings.gaussians)
    elif 0 < settings.gaussians < len(counts):
        frames = gmm.per_state(counts)
        gmm = merge(gmm, frames, settings.gaussians)
        counts = gmm.weights * frames[gmm.state_of]
    codebook = Codebook(
        gmm.means, gmm.variances, settings.size, settings.exponent,
        ranked=settings.scores == "rank", streams=min(settings.streams, gmm.means.shape[1]),
    )  # fmt: skip
    if settings.codewords:
        codebook = with_selection(codebook, counts, settings.codewords)
    stage.report(gaussians=len(counts))
    store.save(stage.new_file("codebook"), with_activation(codebook, counts, settings.activation))


def list_train(shard: int, speech: Speech, codebook: Path, output: Shards) -> None:
    write_shortlists(speech.speakers(shard), codebook, output[shard])


def list_dev(shard: int, speech: Speech, codebook: Path, output: Shards) -> None:
    """Dev gets alignments too, for stage 8's stop rule."""
    system = tied_system(speech)
    speakers = (aligned(speaker, system.first_pass, speech) for speaker in speech.speakers(shard))
    write_shortlists(
        (aligned(adapted(speaker, system), system, speech) for speaker in speakers), codebook, output[shard]
    )


def list_at_speed(shard: int, speech: Speech, codebook: Path, output: Shards, folder: Path, speed: float) -> None:
    """Played at another speed, a speaker is a new speaker. Stretched alignments are enough to adapt to them."""
    system, listed = tied_system(speech), utterances_by_id(folder)

    def at_speed(speaker: Speaker) -> Speaker:
        front_end, copies = system.front_end, []
        sources = [listed[utterance.id] for utterance in speaker.aligned]
        heard = speaker_cepstra(sources, front_end.sample_rate, front_end.dither, speed, front_end.pitch)
        for old, cepstra in zip(speaker.aligned, heard):
            rows = np.arange(len(cepstra)) * len(old.alignment) // max(len(cepstra), 1)
            encoded = None if old.encoded is None else old.encoded[rows]  # too costly to compute again
            copies.append(replace(old, cepstra=cepstra, alignment=old.alignment[rows], encoded=encoded))
        return aligned(adapted(Speaker(speaker.key, copies), system), system, speech)

    write_shortlists(
        (at_speed(speaker) for speaker in speech.speakers(shard) if speaker.aligned), codebook, output[shard]
    )


def tied_system(speech: Speech) -> System:
    """The maximum-likelihood Gaussians, where the system has kept them: adaptation aims at those."""
    system = speech.system
    return replace(system, eigentriphones=None, gmm=system.adapter.adapted if system.adapter else system.gmm)


def adapted(speaker: Speaker, system: System) -> Speaker:
    if system.adapter is None:
        return speaker
    raw, occupancy = speaker.frames(adapted=False), speaker.occupancy(system.hmm)
    transform = fit_transform(system.hmm, system.gmm, raw, occupancy, speaker.utterances[0].transform, 2)
    return Speaker(speaker.key, [replace(utterance, transform=transform) for utterance in speaker.utterances])


def aligned(speaker: Speaker, system: System, speech: Speech) -> Speaker:
    utterances = []
    for utterance in speaker.utterances:
        path = align(system, transcript_graph(utterance.words, speech.lexicon, system.word_pause), utterance.features)
        utterances.append(replace(utterance, alignment=path.alignment if path else NOT_ALIGNED))
    return Speaker(speaker.key, utterances)


def write_shortlists(speakers: Iterable[Speaker], codebook_path: Path, path: Path) -> None:
    codebook = load_cached(codebook_path, Codebook)
    with writing_archive(path, "shortlists") as archive:
        for speaker in speakers:
            for utterance in speaker.aligned:
                gaussians, posteriors = codebook.shortlists(utterance.features)
                archive.add(
                    utterance.id,
                    gaussians=gaussians.astype(np.min_scalar_type(codebook.width)),
                    posteriors=posteriors.astype(np.float16),
                    features=utterance.inputs.astype(np.float16),
                    alignment=utterance.alignment,
                    words=utterance.words,
                )
