"""Aligned long recordings as a data directory of utterances, cut at pauses, to train on."""

from collections.abc import Iterator
from dataclasses import replace

from acrf.api.batch import Item
from acrf.api.results import Alignment
from acrf.corpora.corpus import as_id
from acrf.io.data_dir import Utterance
from acrf.system.phrases import phrases, with_margins

_LONGEST, _MARGIN = 20.0, 0.25  # seconds in an utterance, and of pause kept at each end
_LONG_PAUSE = 2.0  # seconds: it may hide speech that the transcript lacks


def cut_up(item: Item, alignment: Alignment) -> Iterator[Utterance]:
    """Whatever is in doubt is left out, and a cut is made where it stood."""
    edges = [0.0, *(time for doubt in alignment.doubts for time in (doubt.start, doubt.end)), alignment.duration]
    for low, high in zip(edges[::2], edges[1::2]):
        groups = phrases([w for w in alignment.words if low <= w.start and w.end <= high], _LONG_PAUSE, _LONGEST)
        for words, (start, end) in zip(groups, with_margins(groups, _MARGIN, high)):
            start, end = item.clip.start + max(start, low), item.clip.start + end
            clip = replace(item.clip, path=item.clip.path.absolute(), start=start, end=end)
            key = as_id(f"{item.name}-{item.tier}".rstrip("-")) + f"-{round(100 * start):07d}"
            yield Utterance(key, as_id(item.speaker) or "speaker", clip, " ".join(word.text for word in words))
