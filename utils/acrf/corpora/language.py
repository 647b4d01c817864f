"""Choosing a corpus's lexicon, and fitting its transcripts to it."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from acrf import limits, old_names
from acrf.io.text import read_lines
from acrf.lang.g2p import G2P, spelt_with
from acrf.lang.lexicon import NON_SPEECH, Entries, Lexicon, parse_lexicon
from acrf.writing.characters import is_tag
from acrf.writing.inference import ENGLISH
from acrf.writing.reading import Reader, speller_for
from acrf.writing.system import WritingSystem

_ENGLISH_COVERAGE = 0.85  # of running words; other languages share far fewer with CMUdict


@cache
def cmu_entries(keep_stress: bool) -> Entries:
    """Carnegie Mellon University's dictionary, which ships beside this file with its BSD licence."""
    return parse_lexicon(read_lines(Path(__file__).parent / "cmudict" / "cmudict.dict.xz"), "CMUdict", keep_stress)


def is_english(texts: Iterable[str], keep_stress: bool) -> bool:
    known = cmu_entries(keep_stress)
    reader = Reader(ENGLISH, known)
    counts = Counter(word for text in texts for word in reader.sentence(text))
    # Numerals say nothing of the language. A word with a digit in it does: that may be a tone or a letter.
    spoken = (word for word in counts if not reader.is_cut_off(word) and (reader.units(word) or word[0].isalpha()))
    words = Counter({word: counts[word] for word in spoken if not is_tag(word)})
    return sum(count for word, count in words.items() if word in known) > _ENGLISH_COVERAGE * words.total()


def letter_entries(
    texts: Iterable[str], vocabulary: Iterable[str], trained: Iterable[str], writing: WritingSystem | None = None
) -> Entries:
    """Each word spelt with its letters, as far as they occur in the `trained` texts."""
    vocabulary = list(filter(speller_for(writing).units, vocabulary))
    speller = speller_for(writing, vocabulary)
    counts = Counter(word for text in trained for word in speller.sentence(text))
    alphabet = Counter(unit for word, count in counts.items() for unit in speller.units(word) * count)
    for unit, _ in reversed(alphabet.most_common()):  # of too many units, the rarest lose their marks
        if len(alphabet) + len(NON_SPEECH) > limits.PHONES and speller.nearest(unit, alphabet.keys() - {unit}):
            del alphabet[unit]
    words = {*vocabulary, *(word for text in texts for word in speller.sentence(text))}
    return {w: {spelt_with(speller, w, alphabet): 1.0} for w in sorted(words) if speller.units(w) or not writing}


def pronounce_oovs(
    entries: Entries, sentences: Iterable[list[str]], writing: WritingSystem | None = None, letters: bool = False
) -> tuple[Entries, Counter[str]]:
    """G2P pronunciations for the out-of-vocabulary (OOV) words, which `entries` lacks, and how often each occurs."""
    if not (missing := Counter(word for sentence in sentences for word in sentence if word not in entries)):
        return {}, missing
    return G2P(Lexicon.build(entries), speller_for(writing, entries), letters).pronounce(sorted(missing)), missing


def phone_sentence(lexicon: Lexicon, words: Iterable[int]) -> list[str]:
    """A transcript spelt out as it is scored: first pronunciations, speech phones only."""
    return [lexicon.phones[phone] for phone in lexicon.spell_out(words) if phone >= len(NON_SPEECH)]


old_names.forward(__name__)
