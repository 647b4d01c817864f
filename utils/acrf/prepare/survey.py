"""What became of a corpus's text: its units, what was dropped, and how much is garbage."""

import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from acrf.errors import name_some
from acrf.lang.g2p import GARBAGE
from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import NON_SPEECH, Entries, Lexicon
from acrf.prepare.language import Language, Words, count_units
from acrf.search.edit_distance import count_errors
from acrf.writing.inference import capitals_inside
from acrf.writing.numerals import speaks_numerals
from acrf.writing.reading import Reader

_MUCH = 0.1  # of the running words are garbage: it is worth a warning
_POINTLESS = 0.5  # training is refused
_MIXED_CASE = 0.05  # of the running words
_HELD_OUT_EVERY = 10  # of a lexicon's entries, to test G2P on
_MOST_HELD_OUT = 1000
_LEAST_HELD_OUT = 5


@dataclass(frozen=True)
class Survey:
    units: dict[str, int]  # in the training transcripts, commonest first
    dropped: dict[str, int]  # the characters that are in no word
    garbage: float  # the share of the running words that have no sounds of their own
    guess_error: float | None  # percent of phones, in guesses for entries that were held out of the lexicon
    warnings: list[str]
    refusal: str  # why training would be pointless, if it would

    def lines(self) -> Iterator[str]:
        yield f"{len(self.units)} units: " + ", ".join(f"{_shown(unit)} {n}" for unit, n in self.units.items())
        yield "dropped characters: " + ("  ".join(f"{_shown(c)} {n}" for c, n in self.dropped.items()) or "none")
        yield f"garbage: {100 * self.garbage:.1f} % of the words"
        if self.guess_error is not None:
            yield f"guessed pronunciations have {self.guess_error:.1f} % phone errors on entries that were held out"


def survey(texts: Sequence[str], train: Sequence[str], language: Language, words: Words) -> Survey:
    """Survey a corpus's text. Units and garbage are counted in `train`, and dropped characters in all `texts`."""
    reader = Reader(language.writing, language.entries)
    dropped = Counter[str]()
    for text in texts:
        dropped += reader.dropped(text)
    spoken = Counter(word for text in train for word in words.sentences[text])
    garbage = Counter({word: n for word, n in spoken.items() if next(iter(words.entries[word])) == GARBAGE})
    share = garbage.total() / max(spoken.total(), 1)
    examples = name_some(word for word, _ in garbage.most_common())
    units = count_units(words.entries, list(map(words.sentences.__getitem__, train)))
    refusal = ""
    finding = f"{100 * share:.0f} % of the training words are garbage, such as {examples}."
    remedy = "Spell numerals out, add the words to a lexicon, or name the signs that are letters in a writing file."
    if not language.letters and not any(word in language.entries for word in spoken):
        refusal = "no word of the training transcripts is in the lexicon. Check both."
    elif share > _POINTLESS or not units:
        refusal = f"{finding} {remedy}"
    warnings = [f"{finding} {remedy}"] if share > _MUCH and not refusal else []
    warnings += _doubts(train, language, words, reader, units)
    guessed = language.is_users and any(map(reader.units, words.missing))
    error = guess_error(language.entries, reader) if guessed else None
    return Survey(dict(units.most_common()), dict(dropped.most_common()), share, error, warnings, refusal)


def _doubts(
    train: Sequence[str], language: Language, words: Words, reader: Reader, units: Counter[str]
) -> Iterator[str]:
    writing = language.writing
    tokens = [token for text in train for token in text.split()]
    mixed = capitals_inside(tokens) if language.letters and not writing.keep_case else []
    if len(mixed) > _MIXED_CASE * len(tokens):
        yield (
            f"capitals stand inside words such as {name_some(dict.fromkeys(mixed), 3)}, and are read as small "
            "letters. If they are other sounds, use --set corpus.keep_case=true."
        )
    if writing.language and not speaks_numerals(writing.language) and any(word.isdigit() for word in words.missing):
        yield f"there are no rules for the numerals of '{writing.language}', so they are garbage. Spell them out."
    if language.letters:
        spelt = {unit for word in language.entries for unit in reader.units(word)}
        if unheard := sorted(spelt - units.keys()):
            yield f"train has too few of these units, which lose their marks or are left out: {name_some(unheard, 20)}"
        listed = {phone for line in writing.profile for phone in line.split()[1:]} | {*writing.digraphs}
        if writing.profile and (unlisted := sorted(u for u in units if not any(map(u.startswith, listed)))):
            yield f"the profile lacks these, which are units of their own: {name_some(unlisted, 20)}"
    elif language.is_users:
        uses = Counter(phone for options in language.entries.values() for phone in {*sum(options, ())})
        rare = [p for p, count in uses.items() if count == 1 and len(p) > 2 and p.isalpha() and p not in NON_SPEECH]
        if wordlike := [phone for phone in rare if len(phone) > 3 or reader.find(phone)]:
            yield (
                f"the lexicon has phones that look like words: {name_some(wordlike)}. "
                "Put spaces between phones, and a tab after an entry of several words."
            )


def guess_error(entries: Entries, reader: Reader) -> float | None:
    """G2P's phone error rate, against the nearest of a word's pronunciations. None if the lexicon is too small."""
    listed = [word for word, options in entries.items() if GARBAGE not in options]
    held_out = set(filter(reader.units, listed[:: max(_HELD_OUT_EVERY, len(listed) // _MOST_HELD_OUT)]))
    if len(held_out) < _LEAST_HELD_OUT:
        return None
    g2p = LetterToSound(Lexicon.build({w: entries[w] for w in listed if w not in held_out}), reader.units)
    errors = [
        min((count_errors(phones, guess) for phones in entries[word]), key=lambda errors: errors.total)
        for word, guess in zip(held_out, g2p.pronounce_all(list(held_out)))
    ]
    return 100 * sum(error.total for error in errors) / sum(error.tokens for error in errors)


def _shown(text: str) -> str:
    """What cannot be seen is given by its number, and a lone mark is put on a dotted circle."""
    category = unicodedata.category(text[0])[0]
    return f"U+{ord(text[0]):04X}" if category in "CZ" else f"◌{text}" if category == "M" else text
