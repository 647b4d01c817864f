"""The variants that optional rules make of a vocabulary's words, in the user's phones and in the model's."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from acrf.errors import AcrfError, AcrfWarning
from acrf.lang.lexicon import NON_SPEECH, Pronunciation
from acrf.lang.phone_map import StandIns
from acrf.lang.rules import Derivation, Rule, RuleSet, read_rules
from acrf.writing.phone_sets import Inventory, Notation


class Variants:
    """Rules for a lexicon whose phones have these `stand_ins`. A rule may bring in a phone that it lacks."""

    def __init__(self, rules: list[Rule], stand_ins: StandIns, notation: Notation) -> None:
        self._rules = RuleSet(rules, stand_ins, notation)
        self.stand_ins = stand_ins

    @classmethod
    def read(
        cls, path: Path, stand_ins: StandIns, phones: list[str], *, notation: Notation, chosen: StandIns, encoding: str
    ) -> "Variants":
        """`phones` are the model's, and `chosen` the stand-ins that the user has named."""
        rules = read_rules(path, encoding, stand_ins)
        inventory = Inventory(phones[len(NON_SPEECH) :])
        stand_ins = dict(stand_ins)
        for rule in rules:
            for phone in (phone for way in rule.results for phone in way if phone not in stand_ins):
                found = chosen.get(phone) or inventory.nearest(phone, notation)
                if not (found := found or (() if phone.isascii() else inventory.nearest(phone, "IPA"))):
                    raise AcrfError(
                        f"{rule.place}: the model has no phone like {phone}. Put spaces between phones, and write "
                        "them as the lexicon does; or name one to stand in for it with --phone-map."
                    )
                stand_ins[phone] = found
        variants = cls(rules, stand_ins, notation)
        for rule in filter(variants._cannot_be_heard, rules):
            message = (
                f"{rule.place}: the model has one phone for both sides of this rule, so it will never be heard to "
                "apply. Name another for one of them with --phone-map."
            )
            warnings.warn(message, AcrfWarning, stacklevel=3)
        return variants

    def of(self, ways: Mapping[Pronunciation, float]) -> dict[Pronunciation, Derivation]:
        """A word's variants, by their phones in the model. Of those that sound alike to it, the first is kept."""
        found: dict[Pronunciation, Derivation] = {}
        for derivation in self._rules.derive(ways):
            found.setdefault(self._mapped(derivation.phones), derivation)
        return found

    def _mapped(self, phones: Pronunciation) -> Pronunciation:
        return tuple(found for phone in phones for found in self.stand_ins.get(phone, (phone,)))

    def _cannot_be_heard(self, rule: Rule) -> bool:
        if any(len(choice) > 1 for choice in rule.target):
            return False
        target = self._mapped(tuple(choice[0] for choice in rule.target))
        return any(self._mapped(way) == target for way in rule.results)
