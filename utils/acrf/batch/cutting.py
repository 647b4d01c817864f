"""Aligned long recordings as short utterances, cut at pauses, to train on."""

from collections.abc import Iterator
from dataclasses import replace

from acrf.align.result import Alignment
from acrf.io.data_dir import Utterance, as_id
from acrf.system.phrases import phrases, with_margins
from acrf.timebase import Seconds

_LONGEST: Seconds = 20.0  # in an utterance
_MARGIN: Seconds = 0.25  # of pause kept at each end
_LONG_PAUSE: Seconds = 2.0  # which may hide speech that the transcript lacks


def cut_up(whole: Utterance, alignment: Alignment) -> Iterator[Utterance]:
    """The short utterances of a long one. Whatever is in doubt is left out, and a cut is made where it stood."""
    edges = [0.0, *(time for doubt in alignment.doubts for time in (doubt.start, doubt.end)), alignment.duration]
    prefix = as_id(f"{whole.recording}-{whole.tier}".rstrip("-"))
    for low, high in zip(edges[::2], edges[1::2]):
        groups = phrases([w for w in alignment.words if low <= w.start and w.end <= high], _LONG_PAUSE, _LONGEST)
        for words, (start, end) in zip(groups, with_margins(groups, _MARGIN, high)):
            start = whole.clip.start + max(start, low)
            clip = replace(whole.clip, path=whole.clip.path.absolute(), start=start, end=whole.clip.start + end)
            text = " ".join(word.text for word in words)
            yield Utterance(f"{prefix}-{round(100 * start):07d}", as_id(whole.speaker) or "speaker", clip, text)
