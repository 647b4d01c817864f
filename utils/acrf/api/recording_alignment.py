"""The alignment of a whole recording of a corpus, which may have many utterances, speakers and channels."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from acrf.api.batch import Item
from acrf.api.results import Alignment, alignment_tiers, ctm_lines
from acrf.io.annotation import Annotation, Tier, unused_name
from acrf.io.ctm import CtmLine

_KINDS = ("words", "phones", "doubts")


class Part(NamedTuple):
    """One utterance."""

    item: Item
    alignment: Alignment  # on its own clock
    side: tuple[str, str]  # its file and its channel, in a CTM


def gathered(parts: Iterable[Part], kind: str) -> list[Any]:
    """Their "words", "phones" or "doubts", on the recording's clock."""
    found = []
    for item, alignment, _ in parts:
        offset, limit = item.clip.start, item.clip.end or item.clip.start + alignment.duration
        for token in getattr(alignment, kind):
            start, end = round(offset + token.start, 9), round(offset + token.end, 9)
            found.append(replace(token, start=max(start, offset), end=min(end, limit)))
    return found


@dataclass(frozen=True)
class RecordingAlignment(Alignment):
    parts: list[Part] = field(default_factory=list, compare=False, repr=False)
    given: Annotation | None = field(default=None, compare=False, repr=False)  # the user's own tiers
    tiers: tuple[str, ...] = field(default=(), compare=False)  # whose names ours take, also where they are silent

    @classmethod
    def of(
        cls, parts: list[Part], duration: float, given: Annotation | None, tiers: tuple[str, ...]
    ) -> "RecordingAlignment":
        words, phones, doubts = (gathered(parts, kind) for kind in _KINDS)
        guessed, item = [word for part in parts for word in part.alignment.guessed], parts[0].item
        return cls(words, phones, duration, guessed, item.name, item.clip.path, doubts, parts, given, tiers)

    def _annotation(self, form: str) -> Annotation:
        """Our tiers, then the user's; in an ELAN file, the user's first."""
        given, ours = self.given or Annotation([]), list[Tier]()
        participants = {tier.name: tier.participant for tier in given.tiers}
        for name in dict.fromkeys([*self.tiers, *(part.item.tier for part in self.parts)]):
            parts = [part for part in self.parts if part.item.tier == name]
            for tier in alignment_tiers(name and f"{name} - ", *(gathered(parts, kind) for kind in _KINDS)):
                free = unused_name(tier.name, [*participants, *(other.name for other in ours)])
                ours.append(replace(tier, name=free, participant=participants.get(name, "")))
        tiers = given.tiers + ours if form == "eaf" else ours + given.tiers
        return replace(given, tiers=tiers, start=min(given.start, 0), end=max(given.end, self.duration))

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        kind = "phones" if phones else "words"
        return [line for part in self.parts for line in ctm_lines(*part.side, gathered([part], kind))]
