"""The alignment of a whole recording of a corpus, which may have many utterances, speakers and channels."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from acrf.api.batch import Item
from acrf.api.results import Alignment, Token, ctm_lines, intervals_of
from acrf.io.annotation import Annotation, Tier, unused_name
from acrf.io.ctm import CtmLine


class Part(NamedTuple):
    """One utterance."""

    item: Item
    alignment: Alignment  # on its own clock
    side: tuple[str, str]  # its file and its channel, in a CTM

    def tokens(self, kind: str) -> Iterator[Token]:
        """Its "words" or its "phones", on the recording's clock."""
        offset, limit = self.item.clip.start, self.item.clip.end or self.item.clip.start + self.alignment.duration
        for token in getattr(self.alignment, kind):
            start, end = round(offset + token.start, 9), round(offset + token.end, 9)
            yield replace(token, start=max(start, offset), end=min(end, limit))


@dataclass(frozen=True)
class RecordingAlignment(Alignment):
    parts: list[Part] = field(default_factory=list, compare=False, repr=False)
    given: Annotation | None = field(default=None, compare=False, repr=False)  # the user's own tiers

    @classmethod
    def of(cls, name: str, parts: list[Part], duration: float, given: Annotation | None) -> "RecordingAlignment":
        words, phones = ([token for part in parts for token in part.tokens(kind)] for kind in ("words", "phones"))
        guessed = [word for part in parts for word in part.alignment.guessed]
        return cls(words, phones, duration, guessed, name, parts, given)

    def _annotation(self) -> Annotation:
        """Our tiers, then the user's."""
        ours: dict[str, Tier] = {}
        for part in self.parts:
            for kind in ("words", "phones"):
                name = f"{part.item.tier} - {kind}" if part.item.tier else kind
                intervals = ours.setdefault(name, Tier(name, [])).intervals
                clock = intervals[-1].end if intervals else 0.0  # Kaldi's segments may overlap; intervals may not
                intervals += intervals_of(replace(token, start=max(token.start, clock)) for token in part.tokens(kind))
        given = self.given or Annotation([])
        for tier in given.tiers:
            name = unused_name(tier.name, ours)
            ours[name] = replace(tier, name=name)
        return Annotation(list(ours.values()), min(given.start, 0), max(given.end, self.duration))

    def _ctm_lines(self, phones: bool) -> list[CtmLine]:
        kind = "phones" if phones else "words"
        return [line for part in self.parts for line in ctm_lines(*part.side, part.tokens(kind))]
