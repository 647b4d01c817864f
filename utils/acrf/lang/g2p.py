"""Grapheme-to-phoneme conversion (G2P) for out-of-vocabulary (OOV) words: new words, cut-offs, numerals and tags."""

from collections.abc import Collection, Iterable, Sequence

from acrf.lang.letter_to_sound import LetterToSound
from acrf.lang.lexicon import NOISE_NAME, Entries, Lexicon, Pronunciation
from acrf.writing.spelling import Speller

GARBAGE: Pronunciation = (NOISE_NAME,)
_SHORT = 3  # letters: the lexicon's entry for so few is likelier their names than the start of a word


class G2P:
    """If the units are `letters`, a word is said as it is spelt. If not, that is learnt from `examples`."""

    def __init__(self, lexicon: Lexicon, speller: Speller, letters: bool, examples: Lexicon | None = None) -> None:
        self._lexicon = lexicon
        self._speller = speller
        self._learnt = None if letters else LetterToSound(examples or lexicon, speller.units)

    def pronounce(self, words: Iterable[str]) -> Entries:
        """Entries for the words. A numeral has each of its readings. What cannot be said is garbage."""
        readings = {word: self._speller.readings(word) or [[word]] for word in words}
        sounds = self._sounds(sorted({part for ways in readings.values() for way in ways for part in way}))
        spoken = {word: [sum((sounds[part] for part in way), ()) for way in ways] for word, ways in readings.items()}
        return {word: dict.fromkeys(ways, 1.0) for word, ways in spoken.items()}

    def _sounds(self, words: Sequence[str]) -> dict[str, Pronunciation]:
        lexicon = self._lexicon
        speller = self._speller
        if self._learnt is None:
            return {word: spelt_with(speller, word, lexicon.phones) for word in words}
        cut = {word for word in words if speller.is_cut_off(word)}
        stems = {word: speller.find(word[:-1]) for word in cut if len(word) - 1 > _SHORT}
        entry_of = {word: entry for word in words if (entry := stems.get(word) or word) in lexicon.index}
        sounds = {word: next(iter(lexicon.entries([entry])[entry])) for word, entry in entry_of.items()}
        for whole in (True, False):
            unknown = [word for word in words if word not in entry_of and (word not in cut) == whole]
            sounds |= zip(unknown, self._learnt.pronounce_all(unknown, whole))
        return sounds


def spelt_with(speller: Speller, word: str, inventory: Collection[str]) -> Pronunciation:
    """A word's own units as its pronunciation. One that the inventory lacks becomes its nearest, or is left out."""
    return tuple(filter(None, (speller.nearest(unit, inventory) for unit in speller.units(word)))) or GARBAGE
