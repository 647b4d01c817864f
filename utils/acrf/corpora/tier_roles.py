"""Telling the tiers that hold speech from translations, glosses and numbers, by their names, times and words."""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import accumulate

from acrf.io.annotation import Interval, Tier
from acrf.io.text import comparable_words

# Words in the names and types of tiers, without accents. The short ones are Toolbox's and FLEx's.
_NOT_SPEECH = re.compile(
    r"transl\w*|tradu\w+|ubersetzung\w*|vertaling|terjemahan|перевод|翻译|翻訳|gloss?\w{0,3}|[ck]omm?ent\w*|not[ae]s?|"
    r"notizen|remarks?|anmerkung\w*|morph\w*|phones?|phonemes?|segments|syllables?|tones?|gestures?|gaze|noises?|events?|"
    r"review|meta\w*|tags?|ft\w?|fte\w*|free|lit|gls|ge|gl|gn|mb|ps|pos|msa|cf|hn|nt|cmt|punct"
)
_HEADINGS = re.compile(r"ref|id|segnum|paragraph|title")  # of tiers that the text may depend on
_LANGUAGES = re.compile(
    r"english|french|spanish|german|portuguese|russian|indonesian|chinese|arabic|swahili|dutch|italian|"
    r"anglais|francais|espanol|ingles|deutsch|portugues|eng?|fra?|es|spa|de"
)
_WORDS = re.compile(r"words?|wd|mots?")
_TEXT = re.compile(r"tx|txt|text|transcri\w+|ortho\w*|utterances?")
_INITIALS = 3  # letters, at most
_ALONE = 1 / 3  # of a speaker's time, at least, in which nobody else speaks
_SAME_BOUNDARY = 0.05  # seconds
_SAME_WORDS = 0.8  # of a tier's words that another must have at the same time, for the two to be one speech


def guess_speech_tiers(tiers: list[Tier]) -> list[Tier]:
    """The tiers of intervals that hold speech, with each speech once."""
    found = _best_of_families(tiers)
    is_lesser = {tier.name: _is(tier, _LANGUAGES) or (_is(tier, _WORDS) and not tier.parent) for tier in found}
    speech = [tier for tier in found if not is_lesser[tier.name]]
    languages = [tier for tier in found if _is(tier, _LANGUAGES) and not (_is(tier, _WORDS) and not tier.parent)]
    coded = [tier for tier in tiers if _may_be_initials(tier)]
    speech += _other_speakers([tier for tier in coded if not tier.name.islower()], speech)
    for lesser in (languages, found):  # these are speech, whatever their times, only where nothing else is
        if not any(tier.labelled for tier in speech):
            speech = list(lesser) or speech
    speech += _other_speakers([tier for tier in [*coded, *languages] if tier not in speech], speech)
    if len(speech) == 1 and speech[0] not in found and speech[0].name.islower():  # a translation of nothing
        return []
    return _without_doubles([tier for tier in tiers if tier in speech])


def _best_of_families(tiers: list[Tier]) -> list[Tier]:
    """Of the tiers of one participant that depend on each other, the one that is likeliest to be the transcription."""
    by_name = {tier.name: tier for tier in tiers}
    families = defaultdict(list)
    for number, tier in enumerate(tiers):
        ancestors: list[Tier] = []
        while (parent := (ancestors or [tier])[-1].parent) in by_name and parent and len(ancestors) < len(tiers):
            ancestors.append(by_name[parent])
        if _is_not_speech(tier) or any(above.labelled and not _is_not_speech(above) for above in ancestors):
            continue
        if _is(tier, _TEXT) or all(map(_only_divides, ancestors)):
            root = tiers.index(ancestors[-1]) if ancestors else number
            owner = next((one.participant for one in [*ancestors[::-1], tier] if one.participant), "")
            families[root, owner].append((_rank(tier), len(ancestors), number))
    return [tiers[min(family)[-1]] for family in families.values()]


def _rank(tier: Tier) -> tuple[bool, ...]:
    """Lower is likelier to be the transcription."""
    is_named = _is(tier, _TEXT) or _is(tier, _WORDS)
    has_other_type = _says(tier.kind, _NOT_SPEECH)
    return not tier.labelled, not is_named, has_other_type, _is(tier, _WORDS), _is(tier, _LANGUAGES)


def _is_not_speech(tier: Tier) -> bool:
    """A tier's name counts for more than its type, which tiers of many kinds may share."""
    name = _own_name(tier)
    if _says(name, _NOT_SPEECH) or _says(name, _HEADINGS):
        return True
    if _says(name, _TEXT):
        return not tier.parent and _holds_numbers(tier)
    has_sentences = any(len(interval.label.split()) > 2 for interval in tier.labelled)
    return _is(tier, _NOT_SPEECH) or _holds_numbers(tier) or (_is(tier, _HEADINGS) and not has_sentences)


def _only_divides(tier: Tier) -> bool:
    """Whether a tier only marks out sentences or paragraphs, for the tiers that depend on it."""
    is_empty = not tier.labelled and not _is(tier, _TEXT)
    return not _is(tier, _NOT_SPEECH) and (is_empty or _is(tier, _HEADINGS) or _holds_numbers(tier))


def _is(tier: Tier, kind: re.Pattern[str]) -> bool:
    own = tier.participant.lower()
    return any(kind.fullmatch(word) for word in _words_in(f"{_own_name(tier)} {tier.kind}") if word != own)


def _says(name: str, kind: re.Pattern[str]) -> bool:
    return any(map(kind.fullmatch, _words_in(name)))


def _own_name(tier: Tier) -> str:
    """The words of a tier's name, without its participant's. What follows an @ is the participant."""
    return " ".join(word for word in _words_in(tier.name.split("@")[0]) if word != tier.participant.lower())


def _words_in(name: str) -> list[str]:
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    plain = "".join(c for c in unicodedata.normalize("NFD", name.lower()) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+", plain)


def _holds_numbers(tier: Tier) -> bool:
    """As a tier of sentence ids does, in ELAN. Words may end in a tone's digit."""
    is_candidate = bool(tier.kind and tier.labelled) and not (tier.parent and _is(tier, _WORDS))
    return is_candidate and all(re.fullmatch(r"\S*[\W_]?\d\w?|\W+", i.label.strip()) for i in tier.labelled)


def _may_be_initials(tier: Tier) -> bool:
    """Whether all that speaks against a top-level tier of sentences is a short code in its name, such as MB or ES."""
    codes = [w for w in _own_name(tier).split() if any(k.fullmatch(w) for k in (_NOT_SPEECH, _HEADINGS, _LANGUAGES))]
    if tier.parent or not codes or any(len(code) > _INITIALS or not code.isascii() for code in codes):
        return False
    is_in_capitals = all(code.upper() in tier.name for code in codes)
    has_sentences = any(len(interval.label.split()) > 1 for interval in tier.labelled)
    has_letters = any(re.fullmatch(r"\D*[^\W\d]\D*", interval.label) for interval in tier.labelled)
    is_named_so = is_in_capitals or (has_sentences and len(tier.name.strip()) <= _INITIALS)
    has_other_type = _says(tier.kind, _NOT_SPEECH) and tier.kind.lower() not in codes
    return is_named_so and (has_letters or has_sentences) and not (has_other_type or _is(tier, _WORDS))


def _other_speakers(candidates: list[Tier], speech: list[Tier]) -> list[Tier]:
    """Those that have text when no speech tier has. A translation or a gloss lies along the speech that it is of."""
    found: list[Tier] = []
    for tier in sorted(candidates, key=lambda tier: _is(tier, _LANGUAGES)):
        others = _Intervals(interval for other in [*speech, *found] for interval in other.labelled)
        alone = total = 0.0
        along = overlapping = 0
        for start, end, _ in tier.labelled:
            beside = others.during(start, end)
            total += end - start
            alone += max(end - start - sum(min(end, i.end) - max(start, i.start) for i in beside), 0)
            overlapping += bool(beside)
            along += any(max(abs(i.start - start), abs(i.end - end)) < _SAME_BOUNDARY for i in beside)
        if alone > _ALONE * total and 2 * along <= overlapping and tier not in found:
            found.append(tier)
    return found


def _without_doubles(tiers: list[Tier]) -> list[Tier]:
    """Of tiers that hold one speech twice, the fullest, and then the one with the longest utterances."""
    kept: list[Tier] = []
    unmirrored = [tier for at, tier in enumerate(tiers) if not any(_mirrors(tier, other) for other in tiers[:at])]
    for tier in sorted(unmirrored, key=lambda tier: (-_words_of(tier.spoken).total(), len(tier.spoken))):
        if not _repeats(tier, [other for other in kept if not _are_two_people(tier, other)]):
            kept.append(tier)
    return [tier for tier in tiers if tier in kept]


def _mirrors(tier: Tier, other: Tier) -> bool:
    """Two speakers never start and stop together every time. A translation does."""
    spans = {interval[:2] for interval in tier.spoken}
    return len(spans) > 2 and spans <= {interval[:2] for interval in other.spoken}


def _are_two_people(tier: Tier, other: Tier) -> bool:
    return bool(tier.participant and other.participant) and tier.participant != other.participant


def _repeats(tier: Tier, others: list[Tier]) -> bool:
    """Whether other tiers have a tier's words at the same time, as sentences have those of intonation units."""
    everything = _Intervals(interval for other in others for interval in other.spoken)
    shared: Counter[str] = Counter()
    beside: set[Interval] = set()
    for interval in tier.spoken if others else ():
        during = everything.during(interval.start, interval.end)
        shared += _words_of([interval]) & _words_of(during)
        beside.update(during)
    # Two speakers may well say "yes" together, and one who echoes a word shares few of the other's.
    needed = max(_SAME_WORDS * _words_of(tier.spoken).total(), _words_of(beside).total() / 2)
    return len(shared) > 2 and shared.total() >= needed


def _words_of(intervals: Iterable[Interval]) -> Counter[str]:
    return Counter(word for interval in intervals for word in comparable_words(interval.label))


class _Intervals:
    """Intervals that may overlap, for finding by time."""

    def __init__(self, intervals: Iterable[Interval]) -> None:
        self._intervals = sorted(intervals)
        self._starts = [interval.start for interval in self._intervals]
        self._reached = list(accumulate((interval.end for interval in self._intervals), max))

    def during(self, start: float, end: float) -> list[Interval]:
        nearby = self._intervals[bisect_right(self._reached, start) : bisect_left(self._starts, end)]
        return [interval for interval in nearby if interval.end > start]
