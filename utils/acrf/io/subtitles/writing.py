"""Making cues of timed words, and writing cues as SRT or WebVTT."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import regex

from acrf.io.annotation import Cue, Interval, Speech
from acrf.io.subtitles.markup import converted, escaped, without_time_stamps
from acrf.io.text import UNSPACED

_CUE_CHARACTERS = 72
_CUE_SECONDS = 6.0
_CUE_PAUSE = 0.6  # seconds
_LINE_CHARACTERS = 42  # as broadcasters' guides have it
_CLOSERS = r"[\p{Pe}\p{Pf}\"']*$"
_SENTENCE_END = regex.compile(rf"(?<!^(?:\p{{Lu}}|Mrs?|Ms|Dr|St|Prof|\w\.\w))\p{{Sentence_Terminal}}{_CLOSERS}")
_CLAUSE_END = regex.compile(rf"[\p{{Terminal_Punctuation}}–—]{_CLOSERS}")
_NEEDLESS_SPACE = regex.compile(rf"(?<={UNSPACED}\p{{P}}*) (?=\p{{P}}*{UNSPACED})")


def cues_of(words: Sequence[Interval], voice: str = "", *, wrapped: bool = False) -> list[Cue]:
    """Cues for one voice's words. If they are `wrapped`, a long one has two lines."""
    cues = []
    for sentence in _sentences(words):
        for part in _readable_parts(sentence):
            labels = [word.label for word in part]
            text = _joined(labels)
            shown = _in_two_lines(labels) if wrapped and len(text) > _LINE_CHARACTERS else text
            cues.append(Cue(start=part[0].start, end=part[-1].end, shown=shown, speech=(Speech(voice, text),)))
    return cues


def _sentences(words: Sequence[Interval]) -> Iterator[Sequence[Interval]]:
    """The words, parted at full stops and at pauses."""
    first = 0
    for at, (word, following) in enumerate(zip(words, words[1:]), 1):
        ends_sentence = _SENTENCE_END.search(word.label) and not following.label[:1].islower()
        if ends_sentence or following.start - word.end >= _CUE_PAUSE:
            yield words[first:at]
            first = at
    if words:
        yield words[first:]


def _readable_parts(words: Sequence[Interval]) -> Iterator[Sequence[Interval]]:
    """A sentence that is too long to read at once is cut after a clause, or else at the longest pause."""
    first = 0
    while first < len(words):
        stop = first + 1
        while stop < len(words) and _fits(words[first : stop + 1]):
            stop += 1
        if stop < len(words):
            latest = max(min(stop, len(words) - 3), (first + stop + 1) // 2)  # so that no word is left by itself
            cuts = range((first + stop + 1) // 2, latest + 1)
            stop = max(cuts, key=lambda at: (*_strength_of_break(words[at - 1], words[at]), at))
        yield words[first:stop]
        first = stop


def _fits(words: Sequence[Interval]) -> bool:
    is_short = sum(len(word.label) + 1 for word in words) <= _CUE_CHARACTERS
    return is_short and words[-1].end - words[0].start <= _CUE_SECONDS


def _strength_of_break(word: Interval, following: Interval) -> tuple[bool, float]:
    return bool(_CLAUSE_END.search(word.label)), round(following.start - word.end, 1)


def _joined(labels: list[str]) -> str:
    return _NEEDLESS_SPACE.sub("", " ".join(labels))


def _in_two_lines(labels: list[str]) -> str:
    """The lines are as even as can be."""
    options = ((_joined(labels[:at]), _joined(labels[at:])) for at in range(1, len(labels) + 1))
    return "\n".join(min(options, key=lambda lines: max(map(len, lines)))).strip()


def srt_text(cues: Sequence[Cue]) -> str:
    return "".join(f"{number}\n{_block(cue, 'srt')}" for number, cue in enumerate(cues, 1))


def vtt_text(cues: Sequence[Cue]) -> str:
    """Cues that were read from WebVTT keep its header, identifiers and notes."""
    text = "".join(cue.before + _block(cue, "vtt") + cue.after for cue in cues)
    return text if text.startswith("WEBVTT") else f"WEBVTT\n\n{text}"


def _block(cue: Cue, form: str) -> str:
    times = f"{_clock(cue.start, form)} --> {_clock(cue.end, form)}"
    if cue.form == form:
        times = f"{times} {cue.settings}".rstrip()
        shown = without_time_stamps(cue.shown)  # they would no longer lie within the cue
    elif cue.form == "plain":
        voices = [voice for voice, _ in groupby(voice for voice, _ in cue.speech)]
        tag = f"<v {escaped(voices[0], form)}>" if form == "vtt" and len(voices) == 1 and voices[0] else ""
        shown = tag + escaped(cue.shown, form)
    else:
        shown = converted(cue.shown, form)
    return "\n".join([times, *filter(str.strip, shown.split("\n"))]) + "\n\n"


def _clock(seconds: float, form: str) -> str:
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    point = "," if form == "srt" else "."
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d}{point}{milliseconds % 1000:03d}"
