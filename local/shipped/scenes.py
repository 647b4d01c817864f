"""Scenes for the speaker model to learn from: a few speakers of one language, heard in one room over one line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.corpora.corpus import by_speaker
from acrf.errors import AcrfError
from acrf.features.mfcc import mfcc
from acrf.features.vad import Detector, detect_speech
from acrf.io.archive import writing_archive
from acrf.io.audio import read_audio
from acrf.io.data_dir import Utterance
from shipped.degrading import RATE, Conditions

Scene = list[list[Utterance]]  # each speaker's
_SPEAKERS = (1, 2, 2, 2, 3, 3, 4, 5)  # in a scene
_UTTERANCES = 10  # of one speaker in a scene, at most
_BABBLERS = 20


def cast(languages: Mapping[str, list[Utterance]], copies: int) -> list[Scene]:
    """Each speaker is in `copies` scenes, among other people and at another speed each time."""
    random = np.random.default_rng(0)
    scenes = []
    for utterances in [*languages.values()] * copies:
        speakers = by_speaker(utterances)
        waiting = [speakers[at] for at in random.permutation(len(speakers))]
        while waiting:
            count = random.choice(_SPEAKERS)
            scenes.append([[own[at] for at in random.permutation(len(own))[:_UTTERANCES]] for own in waiting[:count]])
            del waiting[:count]
    return [scenes[at] for at in random.permutation(len(scenes))]


def record(scenes: Sequence[Scene], sounds: Path, detector: Detector, path: Path, seed: int) -> None:
    """Write an archive with each scene's cepstra and speech, and the length and the speaker of each utterance."""
    random = np.random.default_rng(seed)
    babblers = [read_audio(scene[0][0].clip, RATE) for scene in scenes[:_BABBLERS]]
    with writing_archive(path, "cepstra") as archive:
        for number, scene in enumerate(scenes):
            if not (heard := list(_heard(scene, sounds, babblers, random))):
                continue
            speakers, cepstra = zip(*heard)
            speech = np.concatenate([detect_speech(own, detector) for own in cepstra])
            if speech.any():
                utterances = {"lengths": list(map(len, cepstra)), "speakers": speakers}
                archive.add(str(number), cepstra=np.concatenate(cepstra), speech=speech.astype(np.int8), **utterances)


def _heard(
    scene: Scene, sounds: Path, babblers: list[Floats], random: np.random.Generator
) -> Iterator[tuple[int, Floats]]:
    """The speaker and the cepstra of each utterance."""
    shared = Conditions.at_random(random, sounds)
    for speaker, utterances in enumerate(scene):
        conditions = replace(shared, speed=Conditions.at_random(random, sounds).speed)
        for utterance in utterances:
            try:
                yield speaker, mfcc(conditions.applied(utterance.clip, random, sounds, babblers), RATE)
            except AcrfError:
                continue  # public corpora hold a few files that cannot be read
