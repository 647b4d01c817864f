from itertools import product

import numpy as np
import pytest

from acrf.features.mfcc import mfcc
from acrf.features.recording import Recording
from acrf.features.vad import detect_speech
from acrf.gmm.mixtures import Gmm
from acrf.io.audio import Clip, read_audio
from acrf.io.textgrid import read_tiers
from acrf.system.diarisation import Heard, cluster, find_turns, speaker_posteriors
from acrf.system.speaker_model import Statistics, TotalVariability
from acrf.timebase import frame_at


def test_speaker_posteriors_are_those_of_all_sequences(rng):
    scores, priors, stay = rng.normal(0, 2, (5, 3)), rng.dirichlet(np.ones(3)), 0.6
    moves = stay * np.eye(3) + (1 - stay) * priors
    expected = np.zeros_like(scores)
    for path in product(range(3), repeat=5):
        weight = priors[path[0]] * moves[path[:-1], path[1:]].prod() * np.exp(scores[range(5), path].sum())
        expected[range(5), path] += weight
    assert np.allclose(speaker_posteriors(scores, priors, stay), expected / expected[0].sum())


def test_an_i_vector_is_the_ridge_regression_of_the_frames(rng):
    loadings, owners, frames = rng.normal(size=(3, 4, 2)), rng.integers(3, size=20), rng.normal(size=(20, 4))
    model = TotalVariability(Gmm.of(np.array([3]), np.ones(3), np.zeros((3, 4)), np.ones((3, 4))), np.vstack(loadings))
    members = np.eye(3)[owners]
    found = model.i_vectors(Statistics(members.sum(axis=0)[None], (members.T @ frames).reshape(1, -1)))
    expected = np.linalg.lstsq(np.vstack([*loadings[owners], np.eye(2)]), np.append(frames, [0, 0]))[0]
    assert np.allclose(found[0], expected)


def drawn(rng, who):
    between, weights = np.geomspace(4, 0.2, 50), rng.uniform(0.5, 1.3, len(who))
    voices = rng.normal(size=(who.max() + 1, 50)) * np.sqrt(between)
    return Heard(voices[who] + rng.normal(size=(len(who), 50)) / np.sqrt(weights)[:, None], weights, between)


@pytest.mark.parametrize(("speakers", "turns"), [(1, 10), (1, 700), (3, 20), (20, 700)])
def test_speakers_drawn_from_the_model_are_counted(rng, speakers, turns):
    who = np.repeat(rng.permutation(turns) % speakers, 3)
    labels = cluster(drawn(rng, who))
    assert labels.max() + 1 == speakers
    assert sum(np.bincount(who[labels == label]).max() for label in range(speakers)) > 0.98 * len(who)


@pytest.mark.parametrize("chunks", [1, 2, 3, 40])
@pytest.mark.parametrize("asked", [1, 2, 5])
def test_there_are_as_many_speakers_as_asked_if_there_are_chunks_enough(rng, chunks, asked):
    found = len(set(cluster(drawn(rng, np.arange(chunks) % 2), asked)))
    assert found == asked if chunks == 40 else 1 <= found <= min(asked, chunks)


def recording_of(path, rate):
    cepstra = mfcc(read_audio(Clip(path), rate), rate)
    return Recording(cepstra, detect_speech(cepstra), len(cepstra) / 100, rate, source=Clip(path))


@pytest.mark.parametrize("rate", [8000, 16000, 22050])
def test_a_real_conversation_has_two_speakers_and_a_story_one(corpora, rate):
    limbu = corpora("wild") / "limbu" / "test"
    assert {turn.speaker for turn in find_turns(recording_of(limbu / "narad" / "NAMA.ogg", rate))} == {0}
    recording = recording_of(limbu / "both" / "DANCE.ogg", rate)
    found = np.full(len(recording.speech), -1)
    for turn in find_turns(recording):
        found[turn.start : turn.stop] = turn.speaker
    assert found.max() == 1
    speaking = np.zeros((2, len(found)), bool)
    for own, tier in zip(speaking, read_tiers(limbu / "both" / "DANCE.TextGrid").values()):
        for said in tier:
            own[frame_at(said.start, rate) : frame_at(said.end, rate)] = bool(said.label)
    alone = recording.speech & (speaking.sum(axis=0) == 1)
    agreement = np.mean(found[alone] == speaking[1, alone])
    assert max(agreement, 1 - agreement) > 0.95
