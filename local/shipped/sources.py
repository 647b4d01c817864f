"""Finding the transcribed speech that the shipped models learn from, in a folder of public corpora."""

import csv
import random
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, zip_longest
from pathlib import Path

from acrf.corpora.corpus import by_speaker
from acrf.corpora.layouts import read_set
from acrf.errors import AcrfError
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, read_table
from acrf.io.text import read_lines

# By Common Voice's locale, the code for eSpeak NG or for Epitran where that is not the locale's own language.
_CODES = {
    "en": "en-us", "fr": "fr-fr", "pt": "pt-br", "fy-NL": "fry-Latn", "kab": "kab-Latn", "lg": "lug-Latn",
    "mn": "mon-Cyrl-bab", "rw": "kin-Latn",
}  # fmt: skip
# Vowels that are not written, words that are not parted, and readings that need a dictionary defeat those rules.
_UNREADABLE = ("ar", "he", "ja", "th", "zh")
# The languages that acrf is measured on stay out: Mboshi, Limbu, Abui and those of the Quechua family.
_MEASURED = ("mdw", "lif", "abz", "qu", "quy")
# The speakers of speechocean762's training set that acrf is measured on.
_MEASURED_SPEAKERS = """0005 0056 0075 1092 1203 1435 1439 3021 3049 3083 3837 5418
0036 0960 2061 2236 2242 2251 2621 8002 9604 9613 9624 9643""".split()  # noqa: SIM905
_LIBRISPEECH_SETS = ("train-*", "dev-*", "test-other")  # test-clean is measured on
_SPEAKER_ID = 12  # characters of Common Voice's hash


def find_speech(data: Path) -> dict[str, list[Utterance]]:
    """Each language's utterances, by its code for spelling. Speakers take turns, so that any first part is varied."""
    found = defaultdict[str, list[Utterance]](list)
    for folder in sorted(path.parent for path in data.glob("common-voice/*/*/validated.tsv")):
        if code := _code_of(folder.name):
            found[code] += _common_voice(folder)
    for folder in sorted(filter(Path.is_dir, data.glob("voices/*/*"))):
        if code := _code_of(folder.parent.name):
            found[code] += _one_voice(folder)
    found[_CODES["en"]] += chain(_librispeech(data / "LibriSpeech"), _speechocean(data / "speechocean762"))
    if not any(found.values()):
        raise AcrfError(f"{data}: has no speech. Lay the corpora out in it as docs/universal.md says.")
    return {code: _in_turns(utterances) for code, utterances in found.items() if utterances}


def find_english(data: Path) -> list[Utterance]:
    return find_speech(data).get(_CODES["en"], [])


def _code_of(locale: str) -> str:
    """The locale's code for spelling, or "" if its language stays out."""
    language = locale.partition("-")[0]
    return "" if language in (*_UNREADABLE, *_MEASURED) else _CODES.get(locale, language)


def _one_voice(folder: Path) -> Iterator[Utterance]:
    """One speaker's corpus, in any layout that the recipe reads."""
    speaker = f"{folder.parent.name}-{folder.name}"
    for utterance in read_set(folder, [], "")[1]:
        yield replace(utterance, id=f"{speaker}-{utterance.id}", speaker=speaker)


def _common_voice(folder: Path) -> Iterator[Utterance]:
    """The clips that listeners have accepted, and those that nobody has judged yet. Alignment will judge them all."""
    for table in filter(Path.exists, [folder / "validated.tsv", folder / "other.tsv"]):
        with table.open(encoding="utf-8", newline="") as file:
            for row in csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE):
                if (path := folder / "clips" / row["path"]).is_file():
                    speaker = f"{folder.name}-{row['client_id'][:_SPEAKER_ID]}"
                    yield Utterance(f"{speaker}-{path.stem.rpartition('_')[2]}", speaker, Clip(path), row["sentence"])


def _librispeech(folder: Path) -> Iterator[Utterance]:
    for table in sorted(path for name in _LIBRISPEECH_SETS for path in folder.glob(f"{name}/*/*/*.trans.txt")):
        for _, line in read_lines(table):
            key, _, text = line.partition(" ")
            if (path := table.with_name(f"{key}.flac")).is_file():
                yield Utterance(f"libri-{key}", f"libri-{key.partition('-')[0]}", Clip(path), text)


def _speechocean(folder: Path) -> Iterator[Utterance]:
    if not folder.is_dir():
        return
    texts, paths, speakers = (read_table(folder / "train" / name, "", []) for name in ("text", "wav.scp", "utt2spk"))
    for key, (text, _) in texts.items():
        if (speaker := speakers[key][0]) not in _MEASURED_SPEAKERS:
            yield Utterance(f"ocean-{speaker}-{key}", f"ocean-{speaker}", Clip(folder / paths[key][0]), text)


def _in_turns(utterances: list[Utterance]) -> list[Utterance]:
    """Each id once, since a clip may be in several releases."""
    speakers = by_speaker(list({utterance.id: utterance for utterance in utterances}.values()))
    shuffle = random.Random(0).shuffle
    for spoken in [speakers, *speakers]:
        shuffle(spoken)  # type: ignore[arg-type]
    return [utterance for turn in zip_longest(*speakers) for utterance in turn if utterance]
