"""Starting a training run from a trained model, which gives the first alignments and a pretrained network."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.adaptation.new_phones import with_phones
from acrf.arrays import Floats
from acrf.errors import AcrfError
from acrf.features.filterbank import spectral_inputs
from acrf.gmm.mixtures import GmmScores
from acrf.io import store
from acrf.io.archive import writing_archive
from acrf.io.hdf5 import reporting_damage
from acrf.lang.hmm import POSITIONS
from acrf.lang.lexicon import NON_SPEECH
from acrf.lang.triphone_graph import transcript_graph
from acrf.models import NAMES, UNIVERSAL, model_file, shipped_file
from acrf.network.tdnn import Network
from acrf.network.transfer import with_inputs
from acrf.pipeline.jobs import Shards
from acrf.pipeline.record import read_record
from acrf.pipeline.stage import Stage
from acrf.search.scores import Scores, ScoreTable
from acrf.search.viterbi import viterbi
from acrf.system.checks import check_recogniser
from acrf.system.model import GMM_SCALE, NETWORK_SCALE, System
from acrf.system.recogniser import Recogniser
from acrf.timebase import as_seconds
from acrf.training.speech import Speech, Spoken
from acrf.workdir.work import Work
from acrf.writing.phone_sets import Inventory, notation_of
from acrf.writing.units import base_of
from acrf.writing.usual_sounds import usual_sounds

SMALL_HOURS = 2  # of transcribed speech. With less, training starts from `universal` by default
_UNIVERSAL_RATE = 16000
_LEAST_KNOWN = 0.8  # of a corpus's phones, for the model's to stand in for them
_NEUTRAL = "ə"  # stands in for the others
_BEAM = 80.0


def is_small(stage: Stage) -> bool:
    """Whether stage 1 has a corpus for `universal` to start. Pseudo-labelled speech does not count."""
    first = read_record(stage.work.exp / "untranscribed" / "first" / "exp", "mfcc")
    notes = first.notes if first and stage.settings.corpus.untranscribed else stage.record.notes
    hours = as_seconds(notes["frames"]["train"]) / 3600
    return hours < SMALL_HOURS and stage.settings.mfcc.sample_rate == _UNIVERSAL_RATE


def starting_name(work: Work) -> str:
    """The model that training starts from, or "" for none.

    Stage 1 decides for "auto". So a work directory from a release that had no such choice goes on from scratch.
    """
    name = work.settings.start.model
    if name == "auto":
        record = read_record(work.exp, "mfcc")
        return UNIVERSAL if record and record.notes.get("small") else ""
    return "" if name == "none" else name


def starting_files(work: Work) -> list[Path]:
    """The user's own model, if it is one, for a stage to watch."""
    return [model_file(path)] if (path := Path(starting_name(work))).is_absolute() else []


def starting_model(work: Work) -> Recogniser | None:
    """That model, checked against the work directory's settings."""
    if not (name := starting_name(work)):
        return None
    path = shipped_file(name) if name in NAMES else model_file(Path(name))
    if not path.is_file():
        raise AcrfError(f"{name}: there is no such model. Give --from an exp/final.h5, or universal, english or none.")
    if path.resolve().is_relative_to(work.exp.resolve()):
        raise AcrfError(f"{name}: this run would overwrite the model that it starts from. Choose another --work.")
    model = store.load(path, Recogniser)
    with reporting_damage(path):
        check_recogniser(model)
    if (rate := model.aligning_system.front_end.sample_rate) != work.settings.mfcc.sample_rate:
        raise AcrfError(f"{name}: is for speech at {rate} Hz. Use --set mfcc.sample_rate={rate}, or --from none.")
    return model


def starting_network(work: Work) -> Network | None:
    """Only a spectral network can be taken over: the others read the features and the Gaussians of one system."""
    model = starting_model(work) if work.settings.network.enabled else None
    return model.spectral_system.spectral if model and model.spectral_system else None


def first_aligner(model: Recogniser, phones: list[str], *, letters: bool, pitch: bool) -> System | None:
    """The model's system with the corpus's phones. None if too few of those are sounds that it has stand-ins for."""
    system = model.spectral_system or model.aligning_system.first_pass
    if system.acrf and system.spectral:
        acrf = replace(system.acrf, spectral=with_inputs(system.spectral, spectral_inputs(pitch)))
        system = replace(system, acrf=acrf)
    elif system.front_end.pitch and not pitch:
        return None
    names, spoken = model.lexicon.phones, phones[len(NON_SPEECH) :]
    inventory = Inventory(names[len(NON_SPEECH) :])
    notation = notation_of(spoken)

    def stand_ins(phone: str) -> tuple[str, ...]:
        if model.letters:
            return (phone,) * (letters and phone in names)
        if not letters:
            return inventory.nearest(phone, notation)
        return sum((inventory.nearest(sound, "IPA") for sound in usual_sounds(base_of(phone).lower())[0]), ())

    found = list(map(stand_ins, spoken))
    # Almost any ASCII reads as X-SAMPA, but a made-up name such as p12 then comes out as a string of sounds.
    is_made_up = not letters and notation == "X-SAMPA" and 2 * sum(len(own) == 1 for own in found) < len(found)
    if is_made_up or sum(map(bool, found)) < _LEAST_KNOWN * len(found):
        return None
    neutral = inventory.nearest(_NEUTRAL, "IPA") or names[-1:]
    origins = [[names.index(name) for name in own or neutral] for own in [*zip(NON_SPEECH), *found]]
    return with_phones(replace(system, encoder=None), origins, np.zeros(len(phones), bool))


def align_first(shard: int, speech: Speech, output: Shards) -> None:
    """By a `first_aligner`, which is the speech's system. What it cannot align has no say in the first Gaussians."""
    system = speech.system
    with writing_archive(output[shard], "alignments") as archive:
        for utterance in filter(lambda utterance: len(utterance.cepstra), speech.utterances(shard)):
            graph = transcript_graph(utterance.words, speech.lexicon, system.word_pause)
            states = system.hmm.triphone_states(graph.triphones)
            transitions = GMM_SCALE * system.hmm.transitions
            if path := viterbi(graph, states, transitions, _scores(system, utterance), _BEAM, pace=POSITIONS):
                archive.add(utterance.id, alignment=path.alignment)


def _scores(system: System, utterance: Spoken) -> Scores:
    if system.spectral and utterance.encoded is not None:
        return ScoreTable(NETWORK_SCALE * system.spectral.scores(utterance.encoded, groupings=1))
    features: Floats = system.front_end.features(utterance.cepstra[:, : system.front_end.width])
    return ScoreTable(GMM_SCALE * GmmScores(system.gmm, features).block(0, len(features), np.arange(system.gmm.states)))
