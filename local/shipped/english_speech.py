"""From the public corpora of English to a corpus to train on, with a dev set and some degraded copies."""

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import soundfile
from joblib import Parallel, delayed

from acrf.corpora.corpus import by_speaker
from acrf.corpora.language import cmu_entries
from acrf.errors import AcrfError
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, read_table, write_data_dir
from acrf.io.files import replacing
from shipped.aligner import COPY
from shipped.clips import trim, write_repeats
from shipped.degrading import RATE, Conditions
from shipped.english_text import words_in
from shipped.sources import find_english

_BALANCE = 0.6
_OLDEST_CHILD = 15
_DEV_SPEAKERS = {"books": 6, "children": 4, "learners": 4, "volunteers": 12}  # and at most a tenth of the group's
_DEV_UTTERANCES = {"books": 12, "children": 20, "learners": 20, "volunteers": 5}  # of each
_COPIED = 0.15  # of the speakers, for the Gaussians. More cost clean speech more than they gain in noise


def prepare(data: Path, work: Path) -> None:
    """Write work/corpus/. The audio is kept, so that this resumes."""
    train: dict[str, list[Utterance]] = {}
    dev: list[Utterance] = []
    for name, utterances in sorted(_groups(data).items()):
        if name != "books":  # LibriSpeech is trimmed already
            utterances = _trimmed(utterances, work / "audio" / name)
        speakers = by_speaker(sorted(utterances, key=lambda u: (_draw(u.speaker), u.speaker, u.id)))
        held_out = min(_DEV_SPEAKERS[name], -(-len(speakers) // 10))
        dev += (utterance for own in speakers[:held_out] for utterance in own[: _DEV_UTTERANCES[name]])
        train[name] = list(chain.from_iterable(speakers[held_out:]))
        print(f"{name}: {len(train[name])} utterances, {len(speakers) - held_out} speakers", flush=True)
    write_repeats(work, train, _BALANCE)
    clean = list(chain.from_iterable(train.values()))
    chosen = [own for own in by_speaker(clean) if _draw(own[0].speaker) > 1 - _COPIED]
    copies = Parallel(-1)(delayed(_copy_speaker)(own, data, work / "audio" / "copies") for own in chosen)
    for name, utterances in [("dev", dev), ("train", [*clean, *chain(*copies)])]:  # train marks the work as done
        write_data_dir(work / "corpus" / name, sorted(utterances, key=lambda utterance: utterance.id))


def _groups(data: Path) -> dict[str, list[Utterance]]:
    """The utterances by their kind of speaker. Only LibriSpeech's may have words that CMUdict lacks."""
    path = data / "speechocean762" / "train" / "spk2age"
    ages = read_table(path, "", []) if path.exists() else {}
    children = {speaker for speaker, (age, _) in ages.items() if int(age) <= _OLDEST_CHILD}
    known = cmu_entries(False)
    groups = defaultdict[str, list[Utterance]](list)
    for utterance in find_english(data):
        source, _, speaker = utterance.speaker.partition("-")
        words = words_in(utterance.text)
        if source == "libri":
            groups["books"].append(replace(utterance, text=" ".join(words)))
        elif words and all(word in known for word in words):
            name = "volunteers" if source != "ocean" else "children" if speaker in children else "learners"
            groups[name].append(replace(utterance, text=" ".join(words)))
    if not groups:
        raise AcrfError(f"{data}: has no English speech. Lay the corpora out in it as docs/english.md says.")
    return groups


def _draw(speaker: str) -> float:
    """A number from 0 to 1 that is the speaker's own, whatever other speech there is."""
    return zlib.crc32(speaker.encode()) / 2**32


def _trimmed(utterances: Sequence[Utterance], folder: Path) -> list[Utterance]:
    paths = [folder / f"{utterance.id}.flac" for utterance in utterances]
    lengths = Parallel(-1)(delayed(trim)(utterance.clip, path) for utterance, path in zip(utterances, paths))
    return [replace(u, clip=Clip(path)) for u, path, length in zip(utterances, paths, lengths) if length]


def _copy_speaker(utterances: Sequence[Utterance], sounds: Path, folder: Path) -> list[Utterance]:
    """As a new speaker, with one speed, room and line throughout, since that is what adaptation expects."""
    random = np.random.default_rng(zlib.crc32(utterances[0].speaker.encode()))
    conditions = Conditions.at_random(random, sounds)
    while conditions.background == "babble" or not (conditions.line or conditions.echo is not None):
        conditions = Conditions.at_random(random, sounds)
    copies = []
    for utterance in utterances:
        path = folder / f"{COPY}{utterance.id}.flac"
        with replacing(path) as temporary:
            soundfile.write(temporary, conditions.applied(utterance.clip, random, sounds, []), RATE, format="FLAC")
        copies.append(replace(utterance, id=path.stem, speaker=COPY + utterance.speaker, clip=Clip(path)))
    return copies
