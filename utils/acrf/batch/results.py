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
_SLIGHT_OVERLAP: Seconds = 0.03  # as between utterances whose clips have margins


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
            for_fave=parts[0][1].for_fave,
            parts=parts,
        )

    def annotation(self, form: str) -> Annotation:
        """Each pair of words and phones, then the doubts, then the user's tiers. In ELAN, the user's are first."""
        last = self.parts[-1][0]
        given = last.annotation or Annotation([])
        participants = {tier.name: tier.participant for tier in given.tiers}
        pairs: list[Tier] = []
        reviews: list[Tier] = []
        for name in dict.fromkeys([*last.tiers, *(utterance.tier for utterance, _ in self.parts)]):  # silent ones too
            layers = _without_overlaps([part for part in self.parts if part[0].tier == name])
            title = name or ("speech" if len(layers) > 1 else "")
            for number, parts in enumerate(layers, 1):
                prefix = f"{title} ({number}) - " if number > 1 else title and f"{title} - "
                tiers = alignment_tiers(prefix, *(_gathered(parts, kind) for kind in _KINDS))
                for tier, group in zip(tiers, (pairs, pairs, reviews)):
                    free = unused_name(tier.name, [*participants, *(other.name for other in pairs + reviews)])
                    group.append(replace(tier, name=free, participant=participants.get(name, "")))
        tiers = [*given.tiers, *pairs, *reviews]
        if form == "textgrid":
            tiers = pairs if self.for_fave else [*pairs, *reviews, *given.tiers]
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


def _without_overlaps(parts: list[Part]) -> list[list[Part]]:
    """The parts in as few groups as can be, such that each fits on a tier. There is always one."""
    layers: list[list[Part]] = [[]]
    ends = [0.0]
    for words, part in sorted(((_gathered([part], "words"), part) for part in parts), key=lambda p: p[0][0].start):
        # The first word and phone may be cut a little, but never to nothing.
        first = [words[0], *_gathered([part], "phones")[:1]]
        latest = min(words[0].start + _SLIGHT_OVERLAP, *((token.start + token.end) / 2 for token in first))
        at = next((at for at, end in enumerate(ends) if end <= latest), len(ends))
        if at == len(ends):
            layers.append([])
            ends.append(0.0)
        layers[at].append(part)
        ends[at] = words[-1].end
    return layers


def _gathered(parts: Iterable[Part], kind: str) -> list[Any]:
    """The parts' "words", "phones" or "doubts", on the recording's clock."""
    tokens = []
    for utterance, alignment in parts:
        offset = utterance.clip.start
        limit = utterance.clip.end or offset + alignment.duration
        for token in getattr(alignment, kind):
            if offset or token.start < 0 or token.end > limit:  # most clips are whole files, and copying is slow
                start = max(round(offset + token.start, 9), offset)
                token = replace(token, start=start, end=min(round(offset + token.end, 9), limit))
            tokens.append(token)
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
