"""What a batch returns. A recording of a corpus may have many utterances, speakers and channels."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Generic, NamedTuple, TypeVar

from acrf.align.options import AlignerOptions
from acrf.align.result import Alignment, alignment_tiers
from acrf.batch.retiming import retimed
from acrf.batch.review import Review, ranked
from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Cue, Tier, unused_name
from acrf.io.ctm import CtmLine
from acrf.io.data_dir import Utterance
from acrf.io.subtitles.reading import UNNAMED_VOICE
from acrf.io.subtitles.writing import cues_of
from acrf.io.timed_text import ctm_lines_of, intervals_of
from acrf.timebase import Seconds

Result = TypeVar("Result")
Part = tuple[Utterance, Alignment]  # the alignment is on the utterance's own clock
_KINDS = ("words", "phones", "doubts")


@dataclass(frozen=True)
class Batch(Generic[Result]):
    """What came of many recordings. One that cannot be used costs only its own result."""

    results: dict[str, Result]  # by the recording's name
    errors: list[AcrfError]  # each names its file


@dataclass(frozen=True)
class RecordingAlignment(Alignment):
    """The alignments of a recording's utterances, on its own clock."""

    parts: list[Part] = field(default_factory=list, compare=False, repr=False)

    @classmethod
    def of(cls, parts: list[Part], duration: Seconds) -> "RecordingAlignment":
        words, phones, doubts = (_gathered(parts, kind) for kind in _KINDS)
        utterance = parts[0][0]
        guessed = [word for _, alignment in parts for word in alignment.guessed]
        return cls(
            words,
            phones,
            duration,
            guessed,
            name=utterance.recording,
            audio=utterance.clip.path,
            doubts=doubts,
            variants=[variant for _, alignment in parts for variant in alignment.variants],
            parts=parts,
        )

    def annotation(self, form: str) -> Annotation:
        """Our tiers, then the user's; in an ELAN file, the user's first."""
        last = self.parts[-1][0]
        given = last.annotation or Annotation([])
        participants = {tier.name: tier.participant for tier in given.tiers}
        made: list[Tier] = []
        for name in dict.fromkeys([*last.tiers, *(utterance.tier for utterance, _ in self.parts)]):  # silent ones too
            parts = [part for part in self.parts if part[0].tier == name]
            for tier in alignment_tiers(name and f"{name} - ", *(_gathered(parts, kind) for kind in _KINDS)):
                free = unused_name(tier.name, [*participants, *(other.name for other in made)])
                made.append(replace(tier, name=free, participant=participants.get(name, "")))
        tiers = given.tiers + made if form == "eaf" else made + given.tiers
        return replace(given, tiers=tiers, start=min(given.start, 0), end=max(given.end, self.duration))

    def cues(self) -> list[Cue]:
        """The user's own cues at their new times, or else cues that keep within one utterance each."""
        given = self.parts[-1][0].annotation
        if given and given.cues:
            tiers = {utterance.tier for utterance, _ in self.parts}
            words = {tier: _gathered((part for part in self.parts if part[0].tier == tier), "words") for tier in tiers}
            return retimed(given.cues, words)
        cues = []
        for part, speaker in zip(self.parts, self._speakers()):
            cues += cues_of(intervals_of(_gathered([part], "words")), speaker, wrapped=True)
        return sorted(cues, key=lambda cue: cue.start)

    def _speakers(self) -> list[str]:
        """Who says each part, if the recording has several tiers."""
        given = self.parts[-1][0].annotation or Annotation([])
        names = {tier.name: tier.participant for tier in given.tiers if tier.participant} | {UNNAMED_VOICE: ""}
        tiers = [utterance.tier for utterance, _ in self.parts]
        return [names.get(tier, tier) if len(set(tiers)) > 1 else "" for tier in tiers]

    def _fields(self) -> dict[str, Any]:
        fields = super()._fields()
        speakers = self._speakers()
        for kind in _KINDS if any(speakers) else ():
            tokens = ((token, name) for part, name in zip(self.parts, speakers) for token in _gathered([part], kind))
            fields[kind] = [asdict(token) | {"speaker": name} for token, name in tokens]
        fields["segments"] = [
            {"start": cue.start, "end": cue.end, "text": " ".join(text.split())} | ({"speaker": voice} if voice else {})
            for cue in self.cues()
            for voice, text in cue.speech
        ]
        return fields

    def ctm_lines(self, phones: bool) -> list[CtmLine]:
        lines = []
        for part in self.parts:
            file, channel = part[0].side or (self.name, "1")
            lines += ctm_lines_of(file, channel, _gathered([part], "phones" if phones else "words"))
        return lines


def _gathered(parts: Iterable[Part], kind: str) -> list[Any]:
    """The parts' "words", "phones" or "doubts", on the recording's clock."""
    tokens = []
    for utterance, alignment in parts:
        offset = utterance.clip.start
        limit = utterance.clip.end or offset + alignment.duration
        for token in getattr(alignment, kind):
            start = max(round(offset + token.start, 9), offset)
            tokens.append(replace(token, start=start, end=min(round(offset + token.end, 9), limit)))
    return tokens


class MissingWord(NamedTuple):
    """An out-of-vocabulary word."""

    word: str
    occurrences: int
    guess: str  # its phones, by G2P


@dataclass(frozen=True, kw_only=True)
class CorpusAlignment(Batch[RecordingAlignment]):
    missing_words: list[MissingWord]  # commonest first
    tiers: str  # which were taken for speech, in words
    cross_lingual: bool  # whether the model's phones stood in for another language's
    options: AlignerOptions
    phone_map: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the stand-ins that were used
    letters: str = ""  # the text of letters.tsv, if the letters' sounds were learnt from the recordings

    @property
    def review(self) -> list[Review]:
        return ranked(self.results.values(), self.options)

    @property
    def mismatches(self) -> list[str]:
        """The recordings whose transcripts are probably not theirs."""
        return [review.name for review in self.review if review.is_mismatch]
