"""ARPAbet, X-SAMPA and IPA: telling which a lexicon uses, and finding a model's nearest phones for another's."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from typing import Literal

import numpy as np

from acrf.arrays import Bools
from acrf.writing.articulation import is_one_gesture, letters_in, manners_of, plain, read_table, sound_of
from acrf.writing.ipa_chart import position_of, steps_between

Notation = Literal["ARPAbet", "X-SAMPA", "IPA"]

# What each symbol stands for in American speech, its usual value first.
_ARPABET = {
    symbol: sounds.split(",")
    for symbol, sounds in re.findall(
        r"(\w+):(\S+)",
        """AA:ɑ,a AE:æ AH:ʌ,ə,ɐ AO:ɔ,ɒ AW:aʊ,au AY:aɪ,ai EH:ɛ ER:ɜ˞,ə˞ EY:eɪ,e,ei IH:ɪ,ɨ IY:i OW:oʊ,o,ou,əʊ OY:ɔɪ,oi,ɔi
        UH:ʊ UW:u,ʉ B:b CH:tʃ,tɕ,ʈʂ,tʂ D:d,ɾ DH:ð F:f G:ɡ,ɣ HH:h,ɦ,ç,x,ħ JH:dʒ,dʑ,ɖʐ,dʐ
        K:k L:l,ɫ,ɺ M:m N:n NG:ŋ P:p R:ɹ,ɻ,ʀ,ʁ S:s SH:ʃ T:t,ʔ TH:θ V:v W:w,ɰ Y:j,ʝ Z:z ZH:ʒ
        AX:ə AXR:ə˞ IX:ɨ UX:ʉ DX:ɾ NX:n EL:l EM:m EN:n ENG:ŋ HV:ɦ WH:ʍ Q:ʔ""",
    )
}
# X-SAMPA that PanPhon's table lacks: other spellings, and the tones that glide, step or have a number.
_MORE_X_SAMPA = {"_j": "ʲ", "v\\": "ʋ", "_~": "\u0303", "_=": "\u0329", "`": "˞", "I\\": "ᵻ", "U\\": "ᵿ", "x\\": "ɧ"}
_X_SAMPA_TONE = re.compile(r"_[RFHLMTB1-6/]|_\\|<[RF]>|(?<!_)\^|!(?!\\)|(?<=[aeiouyAEIOUVQY@{}&:~])\d+$")
_RAISED_NASALS = dict(zip("ᵐᶬⁿᶯᶮᵑᶰ", "mɱnɳɲŋɴ"))  # before a consonant, one lasts as long as a phone
_MOSTLY = 0.8  # of a lexicon's phones; the rest may be slips
_MOST_LETTERS = 4  # in one phone


def notation_of(phones: Collection[str]) -> Notation:
    """X-SAMPA and IPA agree on the small Latin letters, so a set of only those may be called either."""
    symbols = [_arpabet_symbol(phone) for phone in phones]
    known = [symbol for symbol in symbols if symbol in _ARPABET]
    if len(known) >= _MOSTLY * len(symbols) and any(symbol[0] in "AEIOU" for symbol in known):
        return "ARPAbet"
    return "X-SAMPA" if sum(map(str.isascii, phones)) == len(phones) else "IPA"


def _arpabet_symbol(phone: str) -> str:
    return re.sub(r"(?<=[A-Z])[012]?(_[BIES])?$", "", phone.upper())


def in_ipa(phone: str, notation: Notation) -> list[str]:
    """The ways in which it is said. None, if the notation has no such phone."""
    if notation == "ARPAbet":
        return _ARPABET.get(_arpabet_symbol(phone), [])
    if notation == "X-SAMPA":
        symbols, pattern = _x_sampa()
        toneless = _X_SAMPA_TONE.sub("", phone)
        phone = pattern.sub(lambda found: symbols[found[0]], toneless).replace("_", "")
    letters = letters_in(phone)
    return [plain(phone)] if 0 < len(letters) <= _MOST_LETTERS and all(map(sound_of, letters)) else []


@cache
def _x_sampa() -> tuple[dict[str, str], re.Pattern[str]]:
    symbols = {row["X-SAMPA"].lstrip("'") or "'": row["IPA"] for row in read_table("ipa-xsampa.csv")} | _MORE_X_SAMPA
    return symbols, re.compile("|".join(map(re.escape, sorted(symbols, key=len, reverse=True))))


def manners(phones: Sequence[str]) -> Bools:
    """(classes, phones), by each phone's first sound. A name that is in no notation is in no class."""
    notation = notation_of(phones)
    sounds = ((sound_of(letters_in(ipa)[0]) for ipa in in_ipa(phone, notation)[:1]) for phone in phones)
    classes = [{name for sound in own if sound for name in manners_of(sound)} for own in sounds]
    return np.array([[name in own for own in classes] for name in sorted(set().union(*classes))]).reshape(
        -1, len(phones)
    )


class Inventory:
    """A model's speech phones, as sounds."""

    def __init__(self, phones: Collection[str]) -> None:
        self.notation, self._phones = notation_of(phones), phones
        ways = sorted(
            (rank, len(phone), ipa, phone) for phone in phones for rank, ipa in enumerate(in_ipa(phone, self.notation))
        )
        self._exact = {ipa: phone for _, _, ipa, phone in reversed(ways)}
        single = ((letters_in(ipa), phone) for _, _, ipa, phone in ways if "˞" not in ipa)
        self._sounds = [(s, phone) for letters, phone in single if len(letters) == 1 and (s := position_of(letters[0]))]

    def nearest(self, phone: str, notation: Notation) -> tuple[str, ...]:
        """One phone, or several for such as t͡s and ᵐb. None if it is not a sound of that notation."""
        if notation == self.notation and phone in self._phones:
            return (phone,)
        for ipa in in_ipa(phone, notation)[: bool(self._sounds)]:
            ipa = _RAISED_NASALS.get(ipa[0], ipa[0]) + ipa[1:]
            letters = letters_in(ipa)
            if found := self._exact.get(ipa) or self._exact.get("".join(letter[0] for letter in letters)):
                return (found,)
            return tuple(dict.fromkeys(map(self._nearest_letter, _gestures(letters))))
        return ()

    def _nearest_letter(self, letter: str) -> str:
        sound = position_of(letter)
        assert sound
        return self._exact.get(letter) or min(self._sounds, key=lambda known: steps_between(sound, known[0]))[1]


def _gestures(letters: list[str]) -> Iterable[str]:
    for letter, following in zip(letters, [*letters[1:], None]):
        if not (following and is_one_gesture(sound_of(letter) or (), sound_of(following) or ())):
            yield letter
