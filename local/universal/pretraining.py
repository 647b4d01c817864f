"""Train `universal`'s spectral network, on speech that is degraded afresh for every epoch.

Reads   exp/acrf/, exp/shortlists/dev.*.h5, exp/filterbanks/dev.*.h5; the audio, and the sounds of sounds/
Writes  exp/pretrained/final.h5

The labels are the clean speech's alignments. Small languages are heard more often than large ones.
"""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
from degrading import RATE, Conditions
from preparing import language_of

from acrf.arrays import Floats
from acrf.crf.denominator import ContextCounts
from acrf.features.filterbank import FILTERS, log_mel, normalise_filterbanks
from acrf.io import store
from acrf.io.archive import Archive, writing_archive
from acrf.io.audio import read_audio
from acrf.network import sgd
from acrf.network.criteria import FrameCriterion
from acrf.network.tdnn import Network, Shape, no_shortlists
from acrf.pipeline.jobs import Shards, load_cached
from acrf.pipeline.stage import Stage
from acrf.pipeline.step import Step
from acrf.system.model import System
from acrf.training.cepstra import utterances_by_id
from acrf.training.gmm import count_triphones, current_system, training_hours, update_system
from acrf.training.network import strides_of
from acrf.training.replicas import FrameLesson, replicas_for, train_epoch
from acrf.training.speech import Speech

STEP = Step("pretrained", settings=("network",), after=("acrf",), needs=lambda _: ["shortlists", "filterbanks"])
BALANCE = 0.75  # a language's share of an epoch goes with its hours to this power
CHUNKS = (288, 8)
WEIGHT_DECAY = 0.1
VOICES = 24  # that a shard's babble is mixed from


def main(stage: Stage) -> None:
    stage.inherit("final", "ali")
    settings, system = stage.settings.network, current_system(stage)
    assert system.acrf
    speech = Speech.of(stage)
    counts: ContextCounts = stage.accumulate(count_triphones, speech)
    criterion = FrameCriterion(counts.log_priors(system.hmm))
    frames = sum(stage.run(frames_by_language, speech, stage.work.data / "train"), Counter[str]())
    shares = {code: count**BALANCE for code, count in frames.items()}
    repeats = {code: frames.total() * shares[code] / sum(shares.values()) / frames[code] for code in frames}
    replicas = settings.replicas or replicas_for(training_hours(stage))
    lesson = FrameLesson(
        settings,
        system.hmm,
        criterion,
        CHUNKS,
        steps=settings.spectral_epochs * frames.total() / (2 * np.prod(CHUNKS)) / replicas,
        decay=WEIGHT_DECAY,
        replicas=replicas,
        columns=slice(None),
        spectral=True,
        has_gaps=True,
    )
    shape = Shape(
        FILTERS, system.acrf.codebook.width, 0, settings.hidden, settings.layers, settings.rank, system.hmm.states,
        settings.narrow,
    )  # fmt: skip
    start = Network.initial(shape, criterion.log_priors, strides_of(settings))
    stage.once("start", lambda: store.save(stage.new_file("optimiser"), sgd.Optimiser.start(start)))
    for epoch in stage.iterations("epoch", settings.spectral_epochs):
        heard = Shards(stage.scratch("heard"), stage.shard_count())
        stage.run(degrade, speech, stage.work.root, repeats, epoch, heard)
        optimiser = train_epoch(stage, lesson, list(heard), frames.total(), np.random.default_rng(epoch), "spectral")
        network = replace(start, parameters=optimiser.averaged, spectral=True)
        stage.check_finite("network", network.parameters)
        store.save(stage.new_file("spectral"), network)
        fit, count = stage.total(fit_to_dev, stage.work.exp, stage.file("spectral"), speech.model, part="dev")
        stage.report(dev_state_log_probability=fit / count)
    network = store.load(stage.file("spectral"), Network)
    update_system(stage, acrf=replace(system.acrf, spectral=network), filterbanks=FILTERS)
    stage.keep_only("final")


def frames_by_language(shard: int, speech: Speech, folder: Path) -> Counter[str]:
    frames = Counter[str]()
    for utterance in speech.aligned(shard):
        frames[language_of(utterances_by_id(folder)[utterance.id])] += len(utterance.alignment)
    return frames


def degrade(shard: int, speech: Speech, root: Path, repeats: Mapping[str, float], epoch: int, output: Shards) -> None:
    """An archive as stage 7 writes them, with filterbanks as its features. Each copy of a speaker is a new one."""
    random = np.random.default_rng([epoch, shard])
    listed = utterances_by_id(root / "data" / "train")
    speakers = [speaker.aligned for speaker in speech.speakers(shard) if speaker.aligned]
    voices = [read_audio(listed[speakers[at][0].id].clip, RATE) for at in random.permutation(len(speakers))[:VOICES]]
    with writing_archive(output[shard], "shortlists") as archive:
        for spoken in speakers:
            sources = [listed[utterance.id] for utterance in spoken]
            for copy in range(int(repeats[language_of(sources[0])] + random.random())):
                conditions = Conditions.at_random(random, root / "sounds")
                sounds = (conditions.applied(source.clip, random, root / "sounds", voices) for source in sources)
                for utterance, frames in zip(spoken, normalise_filterbanks([log_mel([s], RATE) for s in sounds])):
                    rows = ((np.arange(len(frames)) + 0.5) * len(utterance.alignment) / len(frames)).astype(int)
                    gaussians, posteriors = no_shortlists(len(frames))
                    archive.add(
                        f"{utterance.id}-{copy}",
                        features=frames,
                        alignment=utterance.alignment[rows],
                        gaussians=gaussians.astype(np.uint8),
                        posteriors=posteriors.astype(np.float16),
                    )


def fit_to_dev(shard: int, exp: Path, network_path: Path, system_path: Path) -> Floats:
    """The summed log posterior of the states in the languages that are held out, and the number of frames."""
    network, hmm = load_cached(network_path, Network), load_cached(system_path, System).hmm
    totals = np.zeros(2)
    with Archive(exp / f"shortlists/dev.{shard}.h5") as aligned, Archive(exp / f"filterbanks/dev.{shard}.h5") as heard:
        for key, entry in aligned.items():
            scores = network.scores(heard[key]["features"]) + network.log_priors
            scores -= scores.max(axis=1, keepdims=True)
            right = scores[np.arange(len(scores)), hmm.states_of(entry["alignment"])]
            totals += (right - np.log(np.exp(scores).sum(axis=1))).sum(), len(scores)
    return totals
