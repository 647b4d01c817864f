"""Which of a model's phones stand in for those of a lexicon that it was not trained with."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path

from acrf.errors import AcrfError, name_some
from acrf.io.tables import Columns, csv_text, read_rows, unescaped
from acrf.io.text import read_lines
from acrf.lang.lexicon import NON_SPEECH, Entries, Pronunciation
from acrf.writing.phone_sets import Inventory, Notation, in_ipa, notation_of

_COLUMNS = Columns([("phone", "yours"), ("model", "nearest", "phones")])
StandIns = dict[str, Pronunciation]


@dataclass(frozen=True)
class PhoneMap:
    stand_ins: StandIns  # for each phone of the lexicon, commonest first
    notation: Notation  # the lexicon's
    models_notation: Notation

    @classmethod
    def find(
        cls,
        entries: Entries,
        phones: list[str],
        chosen: StandIns,
        path: Path,
        encoding: str = "",
        *,
        lines: Mapping[str, int] | None = None,
    ) -> "PhoneMap":
        """The user's `chosen` ones, or else the nearest. `path` is the lexicon's, and `lines` where each phone is."""
        used = Counter(phone for options in entries.values() for pronunciation in options for phone in pronunciation)
        inventory, spoken = Inventory(phones[len(NON_SPEECH) :]), [phone for phone in used if phone not in NON_SPEECH]
        is_models = sum(used[phone] for phone in spoken if phone in phones) > 0.9 * sum(map(used.__getitem__, spoken))
        if inventory.notation == "IPA" and all(map(str.isascii, spoken)):  # X-SAMPA is mostly the same letters
            is_models = is_models and all(chosen.get(phone) or in_ipa(phone, "IPA") for phone in spoken)
        notation = inventory.notation if is_models or not spoken else notation_of(spoken)
        # Two sets of ASCII names may be anyone's own, and then a name that the model lacks is likeliest a slip.
        by_name = notation == inventory.notation == "X-SAMPA"
        stand_ins = {}
        for phone, _ in used.most_common():
            same = (phone,) * (phone in NON_SPEECH or (by_name and phone in phones))
            stand_ins[phone] = chosen.get(phone) or same or (() if by_name else inventory.nearest(phone, notation))
        if unknown := [phone for phone, found in stand_ins.items() if not found]:
            word = next(word for word, options in entries.items() if any(unknown[0] in way for way in options))
            place = f"{path}:{lines[unknown[0]]}" if lines else _place_of(word, unknown[0], path, encoding)
            others = f" Nor can these be mapped: {name_some(unknown[1:], 20)}." * (len(unknown) > 1)
            nor = "" if by_name else f", and which is not {notation}"
            raise AcrfError(
                f"{place}: '{word}' uses {unknown[0]}, which the model lacks{nor}.{others} Correct it, or name a "
                f"phone to stand in for it with --phone-map. The model's phones are: {' '.join(phones)}"
            )
        return cls(stand_ins, notation, inventory.notation)

    @cached_property
    def changed(self) -> StandIns:
        return {phone: found for phone, found in self.stand_ins.items() if found != (phone,)}

    def mapped(self, pronunciation: Pronunciation) -> Pronunciation:
        return tuple(phone for own in pronunciation for phone in self.stand_ins.get(own, (own,)))

    def applied(self, entries: Entries) -> Entries:
        """Of pronunciations that become one, the first keeps its probability."""
        if not self.changed:
            return entries
        mapped: Entries = {word: {} for word in entries}
        for word, options in entries.items():
            for pronunciation, probability in options.items():
                mapped[word].setdefault(self.mapped(pronunciation), probability)
        return mapped

    def name_for(self, phone: str) -> str:
        """What a phone of the model is called among the lexicon's."""
        if self.notation == self.models_notation or phone in NON_SPEECH:
            return phone
        own = (own for own, found in self.stand_ins.items() if found == (phone,))
        return next(own, None) or next(iter(in_ipa(phone, self.models_notation)), phone)


def _place_of(word: str, phone: str, path: Path, encoding: str) -> str:
    numbers = (number for number, line in read_lines(path, encoding) if phone in line and word.split("_")[0] in line)
    return ":".join(map(str, [path, *islice(numbers, 1)]))


def read_stand_ins(path: Path, encoding: str, phones: Collection[str]) -> StandIns:
    """Lines of a phone and the one or more of the model's that stand in for it."""
    chosen: StandIns = {}
    for number, line in read_rows(path, encoding, _COLUMNS):
        phone, *found = map(unescaped, line.split())
        found = [name if name in phones else name.upper() if name.upper() in phones else name for name in found]
        if (wrong := [name for name in found if name not in phones]) or not found:
            problem = f"the model has no phone {wrong[0]}" if found else f"{phone} has no phone to stand in for it"
            raise AcrfError(f"{path}:{number}: {problem}. Choose from: {' '.join(phones)}")
        if chosen.setdefault(phone, tuple(found)) != tuple(found):
            raise AcrfError(f"{path}:{number}: {phone} was given other phones on an earlier line. Remove one.")
    return chosen


def stand_ins_text(stand_ins: Mapping[str, Pronunciation]) -> str:
    return csv_text([["phone", "model"], *([phone, " ".join(found)] for phone, found in stand_ins.items())])
