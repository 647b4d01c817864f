"""Aligned long recordings as a data directory of utterances, cut at pauses, to train on."""

from collections.abc import Iterator
from dataclasses import replace

from acrf.api.batch import Item
from acrf.api.results import Alignment, Token
from acrf.corpora.corpus import as_id
from acrf.io.data_dir import Utterance

_LONGEST, _MARGIN = 20.0, 0.25  # seconds in an utterance, and of pause kept at each end
_LONG_PAUSE = 2.0  # seconds: it may hide speech that the transcript lacks
_SQUEEZED = 0.005  # a word this short had no audio


def cut_up(item: Item, alignment: Alignment) -> Iterator[Utterance]:
    """Words that had no audio are left out, and a cut is made where they stood."""
    runs: list[list[Token]] = [[]]
    for word in alignment.words:
        heard = word.end - word.start > _SQUEEZED
        if runs[-1] and (not heard or word.start - runs[-1][-1].end > _LONG_PAUSE):
            runs.append([])
        runs[-1] += [word] * heard
    pieces = [piece for run in runs if run for piece in _pieces(run)]
    edges = [0.0, *((a[-1].end + b[0].start) / 2 for a, b in zip(pieces, pieces[1:])), alignment.duration]
    for words, earliest, latest in zip(pieces, edges, edges[1:]):
        start = item.clip.start + max(words[0].start - _MARGIN, earliest)
        clip = replace(
            item.clip,
            path=item.clip.path.absolute(),
            start=start,
            end=item.clip.start + min(words[-1].end + _MARGIN, latest),
        )
        key = as_id(f"{item.name}-{item.tier}".rstrip("-")) + f"-{round(100 * start):07d}"
        yield Utterance(key, as_id(item.speaker) or "speaker", clip, " ".join(word.text for word in words))


def _pieces(words: list[Token]) -> Iterator[list[Token]]:
    """Each is cut at the longest pause in its later part."""
    while words[-1].end - words[0].start > _LONGEST and len(words) > 1:
        fitting = max(sum(word.end - words[0].start <= _LONGEST for word in words), 1)
        at = max(range(fitting // 3 + 1, fitting + 1), key=lambda at: words[at].start - words[at - 1].end)
        yield words[:at]
        words = words[at:]
    yield words
