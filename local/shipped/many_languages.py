"""From the public corpora to a work directory's data/: one corpus in which a word's name is its phones."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from joblib import Parallel, delayed

from acrf.errors import AcrfError
from acrf.io.arpa import write_arpa
from acrf.io.audio import Clip
from acrf.io.data_dir import Utterance, write_data_dir
from acrf.lang import ngram
from acrf.lang.lexicon import Entries, write_lexicon
from shipped.clips import trim, write_repeats
from shipped.sources import find_speech
from shipped.spelling import Sentence, common_phones, spelt_out, within

HELD_OUT = ("id", "ka", "lug-Latn")  # whole languages, which are dev: Indonesian, Georgian and Luganda
_BALANCE = 0.7
_LONGEST = 20.0  # seconds
_AT_A_TIME = 100  # clips
_LM_SENTENCES = 100  # of each language, so that all have the same say
_JOIN = "."  # between the phones in a word's name


def prepare(data: Path, work: Path, most_hours: float) -> None:
    """Take at most so many hours of any one language. The trimmed clips are kept, so that this resumes."""
    spoken: dict[str, list[tuple[Utterance, Sentence]]] = {}
    for code, utterances in sorted(find_speech(data).items()):
        try:
            spelt_out(code, ["a"])
        except AcrfError:
            print(f"{code}: is left out, since neither eSpeak NG nor Epitran is here with rules for it", flush=True)
            continue
        spoken[code] = _first_hours(code, utterances, work / "audio" / code, most_hours)
    inventory = common_phones([said for _, said in own] for code, own in spoken.items() if code not in HELD_OUT)

    sets: dict[str, list[Utterance]] = {"train": [], "dev": []}
    entries: Entries = {}
    samples = []
    for code, own in spoken.items():
        sentences = [(utterance, words) for utterance, said in own if (words := within(inventory, said))]
        for utterance, words in sentences:
            entries |= {_JOIN.join(word): {word: 1.0} for word in words}
            text = " ".join(map(_JOIN.join, words))
            sets["dev" if code in HELD_OUT else "train"].append(replace(utterance, text=text))
        if code not in HELD_OUT:
            samples += [[phone for word in words for phone in word] for _, words in sentences[:_LM_SENTENCES]]
    if not sets["dev"]:
        raise AcrfError(f"{data}: has none of the languages that are held out. Add Common Voice's id, ka or lg.")

    languages = {code: [u for u in sets["train"] if u.clip.path.parent.name == code] for code in spoken}
    write_repeats(work, languages, _BALANCE)
    phones = sorted({phone for word in entries for phone in word.split(_JOIN)})
    lang = work / "data" / "lang"
    write_lexicon(lang / "lexicon.txt", entries)
    write_arpa(lang / "phones.arpa", ngram.estimate(samples, 2, phones))
    write_arpa(lang / "words.arpa", ngram.estimate(([word] for word in entries), 1))
    for name in ("dev", "train"):  # train comes last, since it marks the work as done
        write_data_dir(work / "data" / name, sorted(sets[name], key=lambda utterance: utterance.id))


def _first_hours(
    code: str, utterances: Sequence[Utterance], folder: Path, hours: float
) -> list[tuple[Utterance, Sentence]]:
    kept = []
    seconds = 0.0
    for start in range(0, len(utterances), _AT_A_TIME):
        some = utterances[start : start + _AT_A_TIME]
        said = [pair for pair in zip(some, spelt_out(code, [utterance.text for utterance in some])) if pair[1]]
        paths = [folder / f"{utterance.id}.flac" for utterance, _ in said]
        lengths = Parallel(-1)(delayed(trim)(utterance.clip, path) for (utterance, _), path in zip(said, paths))
        for (utterance, sentence), path, length in zip(said, paths, lengths):
            if 0 < length <= _LONGEST:
                kept.append((replace(utterance, clip=Clip(path)), sentence))
                seconds += length
        if seconds >= 3600 * hours:
            break
    speakers = len({utterance.speaker for utterance, _ in kept})
    print(f"{code}: {seconds / 60:.1f} minutes, {speakers} speakers", flush=True)
    return kept
