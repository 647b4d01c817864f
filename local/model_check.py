"""Measure a model on speakers, languages and sounds that it has not heard.

CORPORA holds libri-3h, mboshi, timit-sample, voxangeles and wild. SOUNDS holds the folders noise, music and rooms.
The figures are printed, and saved in WORK_DIR/<model>.json.
"""

import argparse
import json
import re
import shutil
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import soundfile
from match_check import measure
from scipy.signal import fftconvolve
from shipped.degrading import on_telephone

import acrf
from acrf.arrays import Floats
from acrf.corpora.layouts import read_set
from acrf.corpora.timit import read_labels
from acrf.io.arpa import write_arpa
from acrf.io.audio import Clip, find_audio, read_audio
from acrf.io.files import write_json, write_lines, write_text
from acrf.io.textgrid import read_tiers
from acrf.lang import ngram
from acrf.search.edit_distance import count_errors
from acrf.system.loading import LanguageFiles, load_model
from acrf.timebase import frame_shift

RATE = 16000
BELOW = 5  # decibels, of noise and of music
TELEPHONE = (300, 3400)  # hertz
SHORTEST = 0.015  # seconds, of a word that is not lost
DIRECT = 40  # samples of a room's response
# Mboshi's spellings that are not the IPA's, without their tones.
MBOSHI = {"bh": "β", "ng": "ŋ ɡ", "ny": "ɲ", "y": "j", "g": "ɡ", "ε": "ɛ", "ω": "ɔ"}
HARD_ENGLISH = ("children", "learners", "styles", "talk")
Figures = dict[str, float]


def boundary_figures(reference: Path, aligned: Path) -> Figures:
    phones, words = acrf.score(reference, aligned).boundaries.values()
    return {"phones_ms": phones.mean_ms, "within_20_ms": phones.within[20], "words_ms": words.mean_ms}


def voxangeles(arguments: argparse.Namespace) -> Figures:
    """The aligner gets each word's phones in the IPA."""
    reference, folder = arguments.corpora / "voxangeles", arguments.work / "voxangeles"
    entries = set()
    for path in reference.glob("*/*.TextGrid"):
        tiers = read_tiers(path)
        words = [word for word in tiers["words"] if word.label]
        for word in words:
            inside = [p.label for p in tiers["phones"] if p.label and word.start <= (p.start + p.end) / 2 < word.end]
            entries.add(f"{word.label}\t{' '.join(inside)}")
        write_text(text := folder / "corpus" / path.parent.name / f"{path.stem}.txt", " ".join(w.label for w in words))
        shutil.copyfile(path.with_suffix(".flac"), text.with_suffix(".flac"))
    write_lines(folder / "lexicon.txt", sorted(entries))
    shutil.rmtree(folder / "aligned", ignore_errors=True)
    acrf.load(arguments.model, lexicon=folder / "lexicon.txt").align_corpus(folder / "corpus", folder / "aligned")
    return boundary_figures(reference, folder / "aligned")


@cache
def sounds_in(folder: Path) -> list[Floats]:
    return [read_audio(Clip(path), RATE) for path in find_audio(folder)]


def among(speech: Floats, sounds: list[Floats], random: np.random.Generator, level: float) -> Floats:
    sound = sounds[random.integers(len(sounds))]
    part = sound.take(np.arange(len(speech)) + random.integers(len(sound)), mode="wrap")
    return speech + part * level / part.std() * 10 ** (-BELOW / 20)


def in_room(speech: Floats, response: Floats) -> Floats:
    """At the distance where the echo is as strong as the direct sound."""
    direct, echo = np.split(response[np.abs(response).argmax() :], [DIRECT])
    return fftconvolve(speech, np.append(direct / np.linalg.norm(direct), echo / np.linalg.norm(echo)))[: len(speech)]


def degraded(clip: Clip, condition: str, folder: Path, random: np.random.Generator) -> Floats:
    """`condition` is "clean", "telephone", or the name of a folder of sounds."""
    speech = read_audio(clip, RATE)
    if condition == "telephone":
        speech = on_telephone(speech, TELEPHONE)
    elif condition == "rooms":
        rooms = sounds_in(folder / condition)
        speech = in_room(speech, rooms[random.integers(len(rooms))])
    elif condition != "clean":
        speech = among(speech, sounds_in(folder / condition), random, float(speech.std()))
    return speech * (0.3 / np.abs(speech).max())


def degraded_timit(arguments: argparse.Namespace, condition: str) -> Iterator[tuple[Path, Floats]]:
    """Each sentence's file of words, and its samples."""
    random = np.random.default_rng(0)
    for path in sorted((arguments.corpora / "timit-sample").rglob("*.wrd")):
        yield path, degraded(Clip(path.with_suffix(".wav")), condition, arguments.sounds, random)


def timit(arguments: argparse.Namespace, condition: str) -> Figures:
    """Any model gets the pronunciations that `english` has."""
    folder = arguments.work / f"timit-{condition}"
    words = set()
    for path, samples in degraded_timit(arguments, condition):
        said = [word.label for word in read_labels(path, "")]
        words.update(said)
        write_text(text := folder / "corpus" / path.parent.name / f"{path.parent.name}-{path.stem}.txt", " ".join(said))
        soundfile.write(text.with_suffix(".flac"), samples, RATE)
    lexicon = None
    if load_model(arguments.model, LanguageFiles()).stored.multilingual:
        vocabulary = load_model("english", LanguageFiles()).vocabulary
        entries = vocabulary.entries(vocabulary.speller.sentence(" ".join(sorted(words))))
        write_lines(lexicon := folder / "lexicon.txt", (f"{w}\t{' '.join(way)}" for w in entries for way in entries[w]))
    shutil.rmtree(folder / "aligned", ignore_errors=True)
    acrf.load(arguments.model, lexicon=lexicon).align_corpus(folder / "corpus", folder / "aligned")
    return boundary_figures(arguments.corpora / "timit-sample", folder / "aligned")


def speech_under_music(arguments: argparse.Namespace) -> Figures:
    """Each of TIMIT's sentences, with music from three seconds before it to three seconds after."""
    extractor = load_model(arguments.model, LanguageFiles()).stored.feature_extractor()
    music, random = sounds_in(arguments.sounds / "music"), np.random.default_rng(0)
    in_words, in_music = [], []
    for path, speech in degraded_timit(arguments, "clean"):
        words = list(read_labels(path, ""))
        found = extractor.read(among(np.pad(speech, 3 * RATE), music, random, float(speech.std()))).speech
        times = np.arange(len(found)) * frame_shift(RATE) / RATE - 3
        in_words.append(found[(words[0].start <= times) & (times < words[-1].end)])
        in_music.append(found[(times < words[0].start - 0.5) | (words[-1].end + 0.5 < times)])
    return {"speech_found": 100 * np.concatenate(in_words).mean(), "music_taken": 100 * np.concatenate(in_music).mean()}


def mboshi_phones(text: str) -> list[str]:
    toneless = "".join(c for c in unicodedata.normalize("NFD", text) if c.isalpha() or c == " ")
    return " ".join(MBOSHI.get(found, found) for found in re.findall(r"bh|ng|ny|\w", toneless)).split()


def mboshi(arguments: argparse.Namespace, has_inventory: bool) -> Figures:
    folder = arguments.corpora / "mboshi" / arguments.set
    references = {u.clip.path.stem: mboshi_phones(u.text) for u in read_set(folder, [], "")[1]}
    inventory = arguments.work / "mboshi.txt"
    write_lines(inventory, sorted({phone for phones in references.values() for phone in phones}))
    model = acrf.load(arguments.model, inventory=inventory if has_inventory else None)
    heard = model.transcribe_files(folder, phones=True).results
    errors = sum(count_errors(references[Path(name).name], found.text.split()).total for name, found in heard.items())
    assert len(heard) == len(references)
    return {"phone_errors": 100 * errors / sum(map(len, references.values()))}


def mboshi_words(arguments: argparse.Namespace) -> Figures:
    """With a lexicon and a trigram from train's text, and none of its speech."""
    corpus, lexicon, lm = arguments.corpora / "mboshi", arguments.work / "mboshi.dict", arguments.work / "mboshi.arpa"
    sentences = [utterance.text.split() for utterance in read_set(corpus / "train", [], "")[1]]
    words = sorted({word for sentence in sentences for word in sentence})
    write_lines(lexicon, (f"{word}\t{' '.join(mboshi_phones(word))}" for word in words))
    write_arpa(lm, ngram.estimate(sentences, 3))
    shutil.rmtree(heard := arguments.work / "mboshi-words", ignore_errors=True)
    acrf.load(arguments.model, lexicon=lexicon, lm=lm).transcribe_files(corpus / arguments.set, heard)
    return {
        f"{unit[:-1]}_errors": rate.error_rate for unit, rate in acrf.score(corpus / arguments.set, heard).text.items()
    }


def word_errors(arguments: argparse.Namespace, name: str, condition: str = "clean") -> Figures:
    """Of the recordings that have one speaker and a plain transcript. A speaker's adapt together."""
    folder, random = arguments.work / f"words-{Path(name).name}-{condition}", np.random.default_rng(0)
    shutil.rmtree(folder, ignore_errors=True)
    for utterance in read_set(arguments.corpora / name, [], "")[1]:
        if not utterance.clip.path.with_suffix(".TextGrid").exists():
            write_text(
                text := folder / "corpus" / utterance.speaker / f"{utterance.clip.path.stem}.txt", utterance.text
            )
            soundfile.write(
                text.with_suffix(".flac"), degraded(utterance.clip, condition, arguments.sounds, random), RATE
            )
    acrf.load(arguments.model).transcribe_files(folder / "corpus", folder / "heard", speakers="folder")
    return {"word_errors": acrf.score(folder / "corpus", folder / "heard").text["words"].error_rate}


def lost_words(arguments: argparse.Namespace, name: str, letters: str = "") -> Figures:
    wild = arguments.corpora / "wild"
    model = acrf.load(arguments.model, letters=wild / letters if letters else None)
    aligned = model.align_corpus(wild / name)
    assert not aligned.errors
    words = [word for result in aligned.results.values() for word in result.words]
    spoken = [word for word in words if re.search(r"\w", re.sub(r"\[.*\]|<.*>", "", word.text))]
    return {"words": len(spoken), "lost": sum(word.end - word.start < SHORTEST for word in spoken)}


def monologue(arguments: argparse.Namespace) -> Figures:
    talk, aligned = arguments.corpora / "wild" / "talk", arguments.work / "monologue"
    shutil.rmtree(aligned, ignore_errors=True)
    acrf.load(arguments.model).align_corpus(talk / "michael", aligned)
    return boundary_figures(talk / "reference", aligned)


def wrong_transcripts(arguments: argparse.Namespace, name: str) -> Figures:
    return measure(acrf.load(arguments.model), arguments.corpora / "wild" / name)


PARTS: dict[str, Callable[[argparse.Namespace], Figures]] = {
    "voxangeles": voxangeles,
    "timit": lambda arguments: timit(arguments, "clean"),
    "timit-telephone": lambda arguments: timit(arguments, "telephone"),
    "timit-noise": lambda arguments: timit(arguments, "noise"),
    "timit-echo": lambda arguments: timit(arguments, "rooms"),
    "music": speech_under_music,
    "lost-limbu": partial(lost_words, name="limbu/test", letters="limbu/letters.tsv"),
    "lost-abui": partial(lost_words, name="abui", letters="abui/letters.tsv"),
}
MULTILINGUAL_PARTS: dict[str, Callable[[argparse.Namespace], Figures]] = {
    "mboshi": lambda arguments: mboshi(arguments, has_inventory=False),
    "mboshi-inventory": lambda arguments: mboshi(arguments, has_inventory=True),
    "mboshi-words": mboshi_words,
}
ENGLISH_PARTS: dict[str, Callable[[argparse.Namespace], Figures]] = {
    "monologue": monologue,
    "words-libri": partial(word_errors, name="libri-3h/test"),
    "words-libri-telephone": partial(word_errors, name="libri-3h/test", condition="telephone"),
    "words-libri-noise": partial(word_errors, name="libri-3h/test", condition="noise"),
    **{f"words-{name}": partial(word_errors, name=f"wild/{name}") for name in ("children", "learners", "talk")},
    **{f"lost-{name}": partial(lost_words, name=name) for name in HARD_ENGLISH},
    **{f"match-{name}": partial(wrong_transcripts, name=name) for name in HARD_ENGLISH},
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, metavar="CORPORA")
    parser.add_argument("sounds", type=Path, metavar="SOUNDS")
    parser.add_argument("work", type=Path, metavar="WORK_DIR")
    parser.add_argument("--model", default="universal")
    parser.add_argument("--set", default="test", help="of Mboshi (default: test)")
    parser.add_argument("--only", nargs="+", choices=PARTS | MULTILINGUAL_PARTS | ENGLISH_PARTS, metavar="PART")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", acrf.AcrfWarning)
    path = arguments.work / f"{Path(arguments.model).stem}.json"
    figures = json.loads(path.read_text()) if path.exists() else {}
    is_multilingual = load_model(arguments.model, LanguageFiles()).stored.multilingual
    parts = PARTS | (MULTILINGUAL_PARTS if is_multilingual else ENGLISH_PARTS)
    if others := [name for name in arguments.only or () if name not in parts]:
        parser.error(f"{others[0]} is not for the model {arguments.model}. Choose among {', '.join(parts)}.")
    for name in arguments.only or parts:
        figures[name] = {key: round(float(value), 1) for key, value in parts[name](arguments).items()}
        print(name, figures[name], flush=True)
        write_json(path, figures)


if __name__ == "__main__":
    main()
