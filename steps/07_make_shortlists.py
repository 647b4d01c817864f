#!/usr/bin/env python3
"""Stage 7: turn each frame into a shortlist of Gaussian posteriors.

Reads   exp/mpe/final.h5, exp/mpe/ali.*.h5, exp/mpe/fmllr.*.h5, and the audio for copies at other speeds;
        exp/encoder/ and exp/filterbanks/, if those are wanted
Writes  exp/shortlists/codebook.h5, exp/shortlists/{train,dev,speed0.9,...}.*.h5

An archive holds all that stage 8 learns from: shortlists, features, alignments and words.
"""

if __name__ == "__main__":
    from _launch import launch

    launch(__file__)

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.adaptation.starting import starting_name, starting_network
from acrf.arrays import Floats
from acrf.crf.activations import recluster, with_activation, with_selection
from acrf.crf.shortlists import Codebook
from acrf.features.encoder import Encoder
from acrf.features.filterbank import after_pitch, spectral_inputs
from acrf.gmm.estimation import merge
from acrf.io import store
from acrf.io.archive import ArchiveWriter, writing_archive
from acrf.lang.triphone_graph import transcript_graph
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.adaptation import fit_transform
from acrf.system.alignment import align
from acrf.system.model import System
from acrf.training.cepstra import cepstra_at_speeds, filterbanks_at_speeds, utterances_by_id
from acrf.training.gmm import accumulate_ml, current_system, update_system
from acrf.training.speech import NOT_ALIGNED, Speaker, Speech, Spoken
from acrf.workdir.work import Work


def helpers(work: Work) -> dict[str, str]:
    steps = {"encoder": "encode_speech"} if work.settings.encoder.enabled else {}
    wants_filterbanks = work.settings.shortlists.filterbanks or starting_name(work)
    return steps | ({"filterbanks": "make_filterbanks"} if wants_filterbanks else {})


STEP = Step(
    "shortlists", settings=("shortlists", "encoder", "start"), after=("mpe", "eigen", "sat", "tied"), helpers=helpers
)


def main(stage: Stage) -> None:
    stage.inherit("final", "ali", "fmllr")
    if stage.settings.encoder.enabled:
        encoder = store.load(stage.work.exp / "encoder" / "encoder.h5", Encoder)
        stage.once("encoder", lambda: update_system(stage, encoder=encoder))
    if stage.settings.shortlists.filterbanks or starting_network(stage.work):
        count = spectral_inputs(current_system(stage).front_end.pitch)
        stage.once("filterbanks", lambda: update_system(stage, filterbanks=count))
    stage.once("codebook", make_codebook, stage)
    stage.once("train", make_archives, stage, "train", list_train)
    stage.once("dev", make_archives, stage, "dev", list_dev)
    copies = {f"speed{speed:g}": speed for speed in stage.settings.shortlists.speeds if speed != 1}
    if copies:
        stage.once("copies", make_copies, stage, copies)
    stage.record.notes["copies"] = list(copies)


def make_archives(stage: Stage, part: str, job: Callable[..., None]) -> None:
    stage.run(job, Speech.of(stage, part), stage.file("codebook"), stage.new_shards(part, part), part=part)


def make_copies(stage: Stage, speeds: dict[str, float]) -> None:
    outputs = {speed: stage.new_shards(name) for name, speed in speeds.items()}
    stage.run(list_at_speeds, Speech.of(stage), stage.file("codebook"), outputs, stage.work.data / "train")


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


def list_at_speeds(shard: int, speech: Speech, codebook: Path, outputs: dict[float, Shards], folder: Path) -> None:
    """Played at another speed, a speaker is a new speaker. Stretched alignments are enough to adapt to them."""
    system, listed, front_end = tied_system(speech), utterances_by_id(folder), speech.system.front_end
    with ExitStack() as files:
        archives = [files.enter_context(writing_archive(own[shard], "shortlists")) for own in outputs.values()]
        for speaker in (speaker for speaker in speech.speakers(shard) if speaker.aligned):
            sources = [listed[utterance.id] for utterance in speaker.aligned]
            heard = cepstra_at_speeds(sources, front_end.sample_rate, front_end.dither, list(outputs), front_end.pitch)
            copies = [list(map(stretched, speaker.aligned, cepstra)) for cepstra in heard]
            if system.filterbanks:
                lengths = {speed: list(map(len, cepstra)) for speed, cepstra in zip(outputs, heard)}
                filterbanks = filterbanks_at_speeds(sources, front_end.sample_rate, lengths)
                copies = [list(map(with_filterbanks, *both)) for both in zip(copies, filterbanks)]
            for archive, utterances in zip(archives, copies):
                copy = Speaker(speaker.key, utterances)
                add_shortlists(aligned(adapted(copy, system), system, speech), codebook, archive)


def stretched(old: Spoken, cepstra: Floats) -> Spoken:
    rows = np.arange(len(cepstra)) * len(old.alignment) // max(len(cepstra), 1)
    encoded = None if old.encoded is None else old.encoded[rows]  # too costly to compute again
    return replace(old, cepstra=cepstra, alignment=old.alignment[rows], encoded=encoded)


def with_filterbanks(copy: Spoken, filterbanks: Floats) -> Spoken:
    """In place of those that were only stretched."""
    assert copy.encoded is not None
    spectral = after_pitch(copy.cepstra, filterbanks)
    return replace(copy, encoded=np.hstack([copy.encoded[:, : -spectral.shape[1]], spectral]))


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


def write_shortlists(speakers: Iterable[Speaker], codebook: Path, path: Path) -> None:
    with writing_archive(path, "shortlists") as archive:
        for speaker in speakers:
            add_shortlists(speaker, codebook, archive)


def add_shortlists(speaker: Speaker, codebook_path: Path, archive: ArchiveWriter) -> None:
    codebook = load_cached(codebook_path, Codebook)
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
