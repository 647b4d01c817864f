"""Between a draft's phrases and the tiers of a TextGrid or an ELAN file."""

import re
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import Generic, TypeVar

from acrf.batch.draft import Header, Layout, Phone, Phrase, TierNames, Word, edges_of, in_order
from acrf.io.annotation import Annotation, Interval, Tier, unused_name
from acrf.io.timed_text import intervals_of
from acrf.system.phrases import phrases as cut_at_pauses
from acrf.timebase import Seconds

_OURS = re.compile(r"(?:(.*) - )?(words|phones|review)(?: (\d{1,3}))?")
_DRAFTED = re.compile(r"speech|Speaker \d+")
_PAUSE: Seconds = 0.5  # that ends a phrase
_LONGEST: Seconds = 12.0
_MARGIN: Seconds = 0.3  # of pause at each end of a phrase
Timed = TypeVar("Timed", Word, Phone)


def tier_names(speaker: str, header: Header) -> TierNames:
    """Only a transcript has a tier of phrases: an alignment's text is on the user's own."""
    prefix = speaker and f"{speaker} - "
    phrases = (speaker or "speech") if header.command == "transcribe" else ""
    if header.unit == "phone":
        return TierNames(phrases, f"{prefix}phones", "", "")
    doubts = "" if header.options.get("stress") else f"{prefix}review"  # FAVE takes every two tiers for a pair
    return TierNames(phrases, f"{prefix}words", f"{prefix}phones", doubts)


def find_layout(annotation: Annotation, header: Header, known: Layout | None) -> Layout:
    """The `known` speakers, and any others whose tiers are named as ours are."""
    speakers = dict(known.speakers) if known else {}
    theirs = {tier.name for tier in known.others} if known else set()
    taken = theirs | {name for names in speakers.values() for name in names}
    free = [tier.name for tier in annotation.tiers if not (tier.points or tier.parent or tier.name in taken)]
    found: dict[str, dict[str, str]] = defaultdict(dict)
    matches = filter(None, map(_OURS.fullmatch, free))
    for match in sorted(matches, key=lambda match: int(match[3] or 1)):  # aligning again adds `words 2`
        found[match[1] or ""][match[2]] = match[0]
    if header.command == "transcribe":
        drafted = ("" if name == "speech" else name for name in free if _DRAFTED.fullmatch(name) or name in found)
        new = {speaker: tier_names(speaker, header) for speaker in drafted}
    else:
        new = {
            speaker: TierNames("", own["words"], own["phones"], own.get("review", tier_names(speaker, header).doubts))
            for speaker, own in found.items()
            if "words" in own and "phones" in own
        }
        if not known and len(new) > 1:  # then the plain ones were the transcript
            new.pop("", None)
    speakers = new | speakers
    ours = {name for names in speakers.values() for name in names if name}
    others = [tier for tier in annotation.tiers if tier.name in theirs or tier.name not in ours]
    free_names = {speaker: _free(names, theirs) for speaker, names in speakers.items()}
    return Layout(free_names, others)


def _free(names: TierNames, theirs: Collection[str]) -> TierNames:
    return TierNames(*(name and unused_name(name, theirs) for name in names))


class Recall(Generic[Timed]):
    """Words or phones that are known already, for finding them again in a file that may have rounded their times."""

    def __init__(self, tokens: Iterable[Timed], tolerance: Seconds) -> None:
        self._tolerance = tolerance
        self._tokens: list[Timed] = sorted(tokens, key=lambda token: token.start)
        self._starts = [token.start for token in self._tokens]

    def __call__(self, interval: Interval) -> Timed | None:
        """Of several, the one that was given last."""
        low = bisect_left(self._starts, interval.start - self._tolerance)
        high = bisect_right(self._starts, interval.start + self._tolerance)
        for token in reversed(self._tokens[low:high]):
            if token.text == interval.label and abs(token.end - interval.end) <= self._tolerance:
                return token
        return None


@dataclass(kw_only=True)
class PhraseReader:
    """Reads one speaker's phrases from a file's tiers, with what is known of them beforehand."""

    speaker: str
    duration: Seconds
    word_of: Callable[[Interval], Word | None]
    phone_of: Callable[[Interval], Phone | None]
    known: Sequence[Phrase] = ()  # in order
    first_words: Collection[Seconds] = field(default_factory=set)  # when each of the user's utterances starts

    def read(self, annotation: Annotation, names: TierNames) -> list[Phrase]:
        tiers = {tier.name: tier.labelled for tier in reversed(annotation.tiers) if tier.name and not tier.points}
        frames = self._drafted(tiers.get(names.phrases, [])) if names.phrases else list(self.known)
        if names.phrases and names.words not in tiers:
            words = [word for phrase in self.known for word in phrase.words]
        else:
            words = self._words(tiers.get(names.words, []), tiers.get(names.phones))
        words_in, loose_words = _dealt(words, frames)
        doubts_in, loose_doubts = _dealt(tiers.get(names.doubts, []), frames)
        phrases = [
            self._filled(frame, own, doubts, is_drafted=bool(names.phrases))
            for frame, own, doubts in zip(frames, words_in, doubts_in)
        ]
        if names.phrases:  # the words of a phrase that was deleted go with it
            loose_words = [word for word in loose_words if not self.word_of(Interval(word.start, word.end, word.text))]
        return self._apart(in_order([*phrases, *self._grouped(loose_words, loose_doubts)]), set(phrases))

    def _drafted(self, intervals: list[Interval]) -> list[Phrase]:
        """A phrase for each interval of a tier of phrases, with the state of the known one that was there."""
        before = _dealt(self.known, intervals)[0]
        phrases = []
        for (start, end, text), olds in zip(intervals, before):
            old = olds[0] if len(olds) == 1 else Phrase(self.speaker, start, end, text, channel=self._channel)
            if max(abs(old.start - start), abs(old.end - end)) > 0.002:  # ELAN rounds
                old = old._replace(start=start, end=end)
            phrases.append(old._replace(text=text))
        return phrases

    @property
    def _channel(self) -> int | None:
        return self.known[0].channel if self.known else None

    def _words(self, intervals: list[Interval], phones: list[Interval] | None) -> list[Word]:
        """Each phone goes to the nearest word. Without a tier of phones, a known word keeps its own."""
        words = [self.word_of(interval) or Word(interval.label, *interval[:2], 1.0) for interval in intervals]
        if phones is None or not words:
            return words
        borders = [(before.end + after.start) / 2 for before, after in pairwise(words)]
        owned: list[list[Phone]] = [[] for _ in words]
        for interval in phones:
            phone = self.phone_of(interval) or Phone(interval.label, *interval[:2], 1.0)
            owned[bisect_right(borders, (phone.start + phone.end) / 2)].append(phone)
        return [word._replace(phones=tuple(own)) for word, own in zip(words, owned)]

    def _filled(self, frame: Phrase, words: list[Word], doubts: list[Interval], *, is_drafted: bool) -> Phrase:
        """A phrase whose own text was not changed follows its words."""
        is_retyped = is_drafted and not any(frame.text == old.text for old in self._known_at(frame))
        has_same_words = [word.text for word in words] == [word.text for word in frame.words]
        text = frame.text if is_retyped or has_same_words else " ".join(word.text for word in words)
        edges = edges_of(words)
        return frame._replace(
            start=min([frame.start, *edges]),
            end=max([frame.end, *edges]),
            text=text,
            words=tuple(words),
            doubts=tuple(doubts),
            pins=tuple(pin for pin in frame.pins if pin in edges),
        )

    def _known_at(self, frame: Phrase) -> Sequence[Phrase]:
        at = bisect_right(self.known, frame.end, key=lambda phrase: phrase.start)
        return [old for old in self.known[max(at - 3, 0) : at] if old.end > frame.start]

    def _grouped(self, words: list[Word], doubts: list[Interval]) -> list[Phrase]:
        """Phrases without margins. Speech that the transcript lacks is in one too, so that it can be typed in."""
        gaps = [doubt for doubt in doubts if doubt.label.startswith("not transcribed")]
        items: list[Word | Interval] = [*words, *gaps]
        items.sort(key=lambda item: item.start)
        cuts = [at for at, item in enumerate(items) if at and item.start in self.first_words]
        utterances = (items[first:last] for first, last in pairwise([0, *cuts, len(items)]))
        frames = [
            Phrase(self.speaker, group[0].start, max(item.end for item in group), "", channel=self._channel)
            for utterance in utterances
            for group in cut_at_pauses(utterance, _PAUSE, _LONGEST)
        ]
        marks = _dealt(_cut_to(doubts, frames), frames)[0]
        return [
            self._filled(frame, own, marked, is_drafted=False)
            for frame, own, marked in zip(frames, _dealt(words, frames)[0], marks)
        ]

    def _apart(self, phrases: list[Phrase], with_margins: set[Phrase]) -> list[Phrase]:
        """With margins for the new ones, and with no two overlapping."""
        starts = [max(p.start - _MARGIN * (p not in with_margins), min(p.start, 0.0)) for p in phrases]
        ends = [min(p.end + _MARGIN * (p not in with_margins), max(p.end, self.duration)) for p in phrases]
        for at, (before, after) in enumerate(pairwise(phrases)):
            if ends[at] > starts[at + 1]:
                low, high = before.end, after.start
                if low > high:
                    low = before.words[-1].end if before.words else after.start
                    high = max(after.words[0].start if after.words else before.end, low)
                ends[at] = starts[at + 1] = (low + high) / 2
        return [p._replace(start=round(a, 9), end=round(b, 9)) for p, a, b in zip(phrases, starts, ends) if a < b]


Item = TypeVar("Item", Word, Interval, Phrase)


def _dealt(items: Sequence[Item], frames: Sequence[Phrase] | list[Interval]) -> tuple[list[list[Item]], list[Item]]:
    """The items whose middles are in each frame, and those in none."""
    starts = [frame.start for frame in frames]
    inside: list[list[Item]] = [[] for _ in frames]
    outside = []
    for item in items:
        middle = (item.start + item.end) / 2
        at = bisect_right(starts, middle) - 1
        if at >= 0 and middle <= frames[at].end:
            inside[at].append(item)
        else:
            outside.append(item)
    return inside, outside


def _cut_to(doubts: list[Interval], frames: list[Phrase]) -> list[Interval]:
    """A doubt that runs over several phrases marks each."""
    starts = [frame.start for frame in frames]
    return [
        Interval(max(start, frame.start), min(end, frame.end), label)
        for start, end, label in doubts
        for frame in frames[max(bisect_right(starts, start) - 1, 0) : bisect_left(starts, end)]
        if frame.end > start
    ]


def with_phrases(
    annotation: Annotation, phrases: list[Phrase], layout: Layout, header: Header
) -> tuple[Annotation, Layout]:
    """The annotation with our tiers made anew, and the layout that it then has. The user's tiers are as they were.

    In ELAN, a tier of ours that one of theirs depends on has become theirs, and ours goes on under another name.
    """
    parents = {tier.parent for tier in annotation.tiers}
    tiers = list(annotation.tiers)
    theirs = {tier.name for tier in layout.others} | (parents - {""})
    by_speaker = {name: list(own) for name, own in groupby(sorted(phrases, key=lambda p: p[:2]), lambda p: p.speaker)}
    speakers = {}
    for speaker in [*layout.speakers, *(name for name in by_speaker if name not in layout.speakers)]:
        wanted = layout.speakers.get(speaker) or tier_names(speaker, header)
        speakers[speaker] = names = _free(wanted, theirs)
        for kind, name, intervals in zip(names._fields, names, _intervals(by_speaker.get(speaker, []))):
            if name:
                _put(
                    tiers,
                    Tier(name, intervals, participant=speaker),
                    kind,
                    speakers.values(),
                    may_go=bool(phrases) or kind == "doubts",
                )
    ours = {name for names in speakers.values() for name in names if name}
    return replace(annotation, tiers=tiers), Layout(speakers, [tier for tier in tiers if tier.name not in ours])


def _intervals(phrases: list[Phrase]) -> list[list[Interval]]:
    """For each of `TierNames`."""
    words = [word for phrase in phrases for word in phrase.words]
    doubts = (Phone(label, start, end, 0) for p in phrases if not p.checked for start, end, label in p.doubts)
    phones = (phone for word in words for phone in word.phones)
    return [intervals_of(p for p in phrases if p.text), intervals_of(words), intervals_of(phones), intervals_of(doubts)]


def _put(tiers: list[Tier], tier: Tier, kind: str, speakers: Iterable[TierNames], *, may_go: bool) -> None:
    """In the place of its namesake, or else after the pairs that FAVE looks for. One that is emptied goes."""
    names = [other.name for other in tiers]
    if tier.name in names:
        at = names.index(tier.name)
        if tiers[at].labelled and not tier.intervals and may_go:
            del tiers[at]
        else:
            tiers[at] = replace(tiers[at], intervals=tier.intervals, utterances=None)
    elif tier.intervals:
        earlier = {name for own in speakers for name in (own if kind == "doubts" else own[1:3])}
        after = max((at for at, name in enumerate(names) if name in earlier), default=-1)
        tiers.insert(len(tiers) if kind == "phrases" else after + 1, tier)
