"""Anchors, which cut a long recording and its transcript into segments that can be aligned alone.

The recording is first recognised with a language model made of its own transcript. Where several words in a row agree
with the transcript and fit the sound, an anchor ties the two together (Moreno and others 1998).
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from acrf.align.fallbacks import align_segment
from acrf.align.frames import FrameAlignment
from acrf.align.segment import Segment
from acrf.arrays import offsets_of, run_starts, runs_of
from acrf.features.recording import Recording
from acrf.features.vad import Activity, VadOptions, far_from
from acrf.lang import ngram
from acrf.lang.decoding_graph import NO_WORD, compile_graph
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.search.decoder import Beams
from acrf.system.decoding import Weights, make_lattice
from acrf.system.likelihood_ratio import ubm_scores
from acrf.system.segmentation import LONGEST, speech_segments
from acrf.timebase import Frames

_MOST_PLACES = 40  # in the transcript, that one run of words is compared with
_MOST_WORDS = LONGEST // 20  # between two anchors
_NEAR_WORDS = 15  # between two anchors of one cluster
_NEAR_FRAMES: Frames = 1000
_BEAMS = Beams(14.0, 0.1, 2000)


class Anchor(NamedTuple):
    """The word at this position in the transcript, and those after it, lie after this frame."""

    word: int
    frame: Frames


class _RecognisedWord(NamedTuple):
    text: str
    start: Frames
    end: Frames
    llr: float  # summed over its frames


def align_between(anchors: list[Anchor], whole: Segment) -> FrameAlignment:
    """Align a whole recording, a segment at a time."""
    result = FrameAlignment.empty(len(whole.features))
    for start, end in pairwise([Anchor(0, 0), *anchors, Anchor(len(whole.words), len(whole.features))]):
        frames = slice(start.frame, end.frame)
        result.put(frames, align_segment(whole.part(slice(start.word, end.word), frames)), start.word)
    return result


def realign_between(anchors: list[Anchor], whole: Segment, found: FrameAlignment) -> FrameAlignment:
    """Align the words that were `found` once more, for their boundaries. Fillers, garbage and skips stay."""
    result = FrameAlignment(*map(np.copy, found))
    near_words = ~far_from(found.in_phone, VadOptions(margin=whole.options.word_reach))
    whole = whole.with_speech_at(found.in_phone | (near_words & (whole.activity == Activity.QUIET)))
    sounded = np.isin(found.word, found.word[found.in_phone])
    frames = np.flatnonzero(sounded)
    after_skips = frames[1:][np.diff(found.word[frames]) > 1]
    others = run_starts(found.in_filler | (found.in_word & ~sounded))
    cuts = {0, len(found.word), *(anchor.frame for anchor in anchors), *after_skips, *others}
    for part in starmap(slice, pairwise(sorted(cuts))):
        words = np.unique(found.word[part][sounded[part]])
        if len(words) and (placed := whole.part(words, part).align_for_boundaries()):
            # These scores are blunter, and in an unusual voice they may lose their way.
            moved = (placed.word + words[0] != found.word[part]) & placed.in_word & found.in_word[part]
            if np.diff(runs_of(moved)).max(initial=0) <= whole.options.most_realigned:
                result.put(part, placed, words[0])
    return result


def find_anchors(whole: Segment, recording: Recording) -> list[Anchor]:
    """An anchor in every pause that can have one, and within speech only where pauses lack. A short one needs none."""
    if len(whole.features) <= LONGEST or not whole.lexicon.spell_out(whole.words):
        return []
    options = whole.options
    half = options.anchor_words // 2
    written = [whole.lexicon.words[word] for word in whole.words]
    recognised = list(_recognise(whole, written, speech_segments(recording)))

    def fits(words: list[_RecognisedWord]) -> bool:
        return sum(word.llr - whole.filler_llr * (word.end - word.start) for word in words) > 0

    candidates = []
    for position, at in agreeing_runs(written, [word.text for word in recognised], options.anchor_words):
        before = recognised[at : at + half]
        after = recognised[at + half : at + options.anchor_words]
        if fits(before) and fits(after):
            is_pause = after[0].start - before[-1].end >= options.anchor_pause
            candidates.append((Anchor(position + half, (before[-1].end + after[0].start) // 2), is_pause))
    trusted = set(trusted_anchors([anchor for anchor, _ in candidates], whole))
    candidates = [candidate for candidate in candidates if candidate[0] in trusted]
    anchors = [Anchor(0, 0)]
    end = Anchor(len(written), len(whole.features))
    for (anchor, is_pause), (following, _) in pairwise([*candidates, (end, True)]):
        is_needed = following.frame - anchors[-1].frame > LONGEST or following.word - anchors[-1].word > _MOST_WORDS
        if is_pause or is_needed:
            anchors.append(anchor)
    return anchors[1:]


def trusted_anchors(anchors: list[Anchor], whole: Segment) -> list[Anchor]:
    """The anchors, less those that are probably chance: a phrase may be said twice, or be heard where it is not.

    True ones come in clusters. A false one also leaves words without speech on one side, and the reverse on the other.
    """
    options = whole.options
    clusters: list[list[Anchor]] = []
    for anchor in anchors:
        last = clusters[-1][-1] if clusters else None
        if last and anchor.word - last.word <= _NEAR_WORDS and anchor.frame - last.frame <= _NEAR_FRAMES:
            clusters[-1].append(anchor)
        else:
            clusters.append([anchor])
    end = Anchor(len(whole.words), len(whole.features))
    clusters = [[Anchor(0, 0)], *(cluster for cluster in clusters if len(cluster) >= options.anchor_support), [end]]
    phones = offsets_of([len(whole.lexicon.spell_out([word])) for word in whole.words])
    speech = offsets_of(whole.activity >= Activity.SPEECH)

    def pace(before: Anchor, after: Anchor) -> float:
        """The frames of speech for each phone between two anchors."""
        return (speech[after.frame] - speech[before.frame] + 1) / (phones[after.word] - phones[before.word] + 1)

    def is_false(at: int) -> bool:
        gaps = (clusters[at - 1][-1], clusters[at][0]), (clusters[at][-1], clusters[at + 1][0])
        if options.match == "exact" and any(
            b.frame - a.frame < POSITIONS * (phones[b.word] - phones[a.word]) for a, b in gaps
        ):
            return True
        fast, slow = sorted(pace(*gap) / pace(Anchor(0, 0), end) for gap in gaps)
        return (
            len(clusters[at]) < options.sure_anchor_support and fast < 1 / options.odd_pace and slow > options.odd_pace
        )

    while false := list(filter(is_false, range(1, len(clusters) - 1))):
        del clusters[min(false, key=lambda at: len(clusters[at]))]
    return [anchor for cluster in clusters[1:-1] for anchor in cluster]


def agreeing_runs(written: list[str], recognised: list[str], size: int) -> list[tuple[int, int]]:
    """Where runs of `size` words start in both: the longest series that rises in both, by patience sorting."""
    places = defaultdict(list)
    for position in range(len(written) - size + 1):
        places[tuple(written[position : position + size])].append(position)
    ends: list[int] = []  # of the best series of each length
    series: list[tuple] = []  # each as its last pair and the series before that
    for at in range(len(recognised) - size + 1):
        options = places.get(tuple(recognised[at : at + size]), [])
        first = max(bisect_left(options, at * len(written) // len(recognised)) - _MOST_PLACES // 2, 0)
        for position in reversed(options[first : first + _MOST_PLACES]):
            length = bisect_left(ends, position)
            if ends[length : length + 1] != [position]:
                ends[length : length + 1] = [position]
                series[length : length + 1] = [((position, at), series[length - 1] if length else ())]
    pairs = []
    link = series[-1] if series else ()
    while link:
        pair, link = link
        pairs.append(pair)
    return pairs[::-1]


def _recognise(whole: Segment, written: list[str], segments: list[tuple[int, int]]) -> Iterator[_RecognisedWord]:
    # Segments start and end anywhere in the text, so the language model also sees it cut into overlapping phrases.
    phrases = [written, *(written[start : start + 16] for start in range(0, len(written), 5))]
    system = replace(whole.system, acrf=None, eigentriphones=None)
    graph = compile_graph(whole.lexicon, ngram.estimate(phrases, 3), system.word_pause)
    weights = Weights.untuned(["gmm"], "word")
    for start, stop in segments:
        features = whole.features[start:stop]
        lattice = make_lattice(system, graph, features, weights, _BEAMS).lattice
        ubm = np.append(0, np.cumsum(ubm_scores(whole.system, features), dtype=float))
        path = lattice.best_path(weights.path_scores(lattice))
        first = None
        llr = 0.0
        for arc in path[lattice.triphones[path, 1] != SILENCE]:
            began, ended = lattice.times[[lattice.source[arc], lattice.target[arc]]].tolist()
            first = began if first is None else first
            llr += lattice.acoustic[arc, 0] - ubm[ended] + ubm[began]
            if lattice.word[arc] != NO_WORD:
                yield _RecognisedWord(graph.words[lattice.word[arc]], start + first, start + ended, llr)
                first = None
                llr = 0.0
