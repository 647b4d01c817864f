"""Forced alignment: the best path through a transcript's graph.

Frames are taken a block at a time, and only the states that the beam can reach in that block are scored.
With scores on demand, only those that it does reach are.
Time and memory therefore grow with the recording's length, not with its square.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel, kernel_in_place
from acrf.lang.hmm import POSITIONS
from acrf.lang.triphone_graph import Skips, TriphoneGraph
from acrf.search.mixture_scores import OnDemand, score_at
from acrf.search.scores import Scores

_BLOCK, _LAZY_BLOCK = 96, 480  # frames


class Path(NamedTuple):
    alignment: Ints  # (frames,) monophone states
    arcs: Ints  # (frames,) arcs of the graph
    score: float


class _Arcs(NamedTuple):
    source: Ints
    target: Ints
    weight: Floats
    phone: Ints
    reach: Ints  # one past the last arc that may follow this one or any before it
    skips: Skips


class _Tokens(NamedTuple):
    inside: Floats  # (arcs, positions) scores
    node_score: Floats  # (nodes,) of the token that arrived in the last frame
    node_arc: Ints  # the arc that it came by


class _Block(NamedTuple):
    """Some frames, and the arcs that may be reached in them, counted from the first that is alive."""

    scores: Floats | OnDemand  # (frames, columns)
    start: int  # its first frame in those
    columns: Ints  # (arcs, positions)
    back: Ints  # (frames, arcs)


def viterbi(
    graph: TriphoneGraph,
    states: Ints,
    transitions: Floats,
    scores: Scores | OnDemand,
    beam: float,
    most_arcs: int = 4000,
    pace: int = POSITIONS,
) -> Path | None:
    """None if no path within the beam reaches the end.

    `states` is (arcs, positions), and `transitions` is (phones, positions, 2) as in `Hmm`, already scaled.
    In a block, the front of the beam may pass a phone every `pace` frames.
    """
    phones = np.ascontiguousarray(graph.triphones[:, 1])
    last_out = np.zeros(graph.nodes, np.int64)
    np.maximum.at(last_out, graph.source, np.arange(len(phones)) + 1)
    reach = np.maximum.accumulate(np.maximum(last_out[graph.target], np.arange(len(phones)) + 1))
    if len(graph.skips.source):  # any later arc may come next
        reach[:] = len(phones)
    node_score, node_arc = np.full(graph.nodes, LOG_ZERO), np.full(graph.nodes, -1, np.int32)
    node_score[0] = 0.0
    tokens = _Tokens(np.full((len(phones), POSITIONS), LOG_ZERO), node_score, node_arc)
    all_arcs = _Arcs(graph.source, graph.target, graph.weight, phones, reach, graph.skips)
    first = graph.skips.source == 0
    np.maximum.at(node_score, graph.skips.target[first], graph.skips.weight[first])  # a path may start with a skip
    low, high, blocks = 0, len(phones) if len(graph.skips.source) else int(last_out[0]), []
    lazy: Any = isinstance(scores, tuple) and scores
    frames, size = (lazy.frames, _LAZY_BLOCK) if lazy else (len(cast(Scores, scores)), _BLOCK)
    for start in range(0, frames, size):
        stop, limit = min(start + size, frames), _reached(reach, high, size // pace + 1)
        back = np.empty((stop - start, limit - low), np.int32)
        blocks.append((start, low, back))
        if lazy:
            block = _Block(lazy, start, np.ascontiguousarray(states[low:limit], np.int64), back)
        else:
            needed, columns = np.unique(states[low:limit], return_inverse=True)
            block = _Block(cast(Scores, scores).block(start, stop, needed), 0, columns.reshape(-1, POSITIONS), back)
        low, high = _advance(all_arcs, transitions, block, tokens, low, high, beam)
        if high - low > most_arcs:
            return None
    if not blocks or node_score[-1] < LOG_ZERO / 2:
        return None
    arcs, positions = np.empty((2, frames), np.int32)
    arc, position = int(node_arc[-1]), POSITIONS - 1
    for start, low, back in reversed(blocks):
        arc, position = _trace_back(back, low, arc, position, arcs[start:], positions[start:])
    return Path((phones[arcs] * POSITIONS + positions).astype(np.int16), arcs, float(node_score[-1]))


@kernel
def _reached(reach: Ints, limit: int, phones: int) -> int:
    for _ in range(phones):
        limit = reach[limit - 1]
    return limit


@kernel_in_place
def _advance(
    arcs: _Arcs, transitions: Floats, block: _Block, state: _Tokens, low: int, high: int, beam: float
) -> tuple[int, int]:
    """Pass tokens through one block of frames, and return the range of arcs still alive.

    A back-pointer has bit k set if position k was entered in that frame; the higher bits name the arc before.
    """
    source, target, weight, phones, reach, (skip_source, skip_target, skip_weight) = arcs
    (scores, start, columns, back), (tokens, node_score, node_arc), first = block, state, low
    for t in range(len(back)):
        best = LOG_ZERO
        for arc in range(low, high):
            phone, pointer = phones[arc], 0
            for k in range(POSITIONS - 1, -1, -1):
                stay = tokens[arc, k] + transitions[phone, k, 0]
                if k:
                    enter = tokens[arc, k - 1] + transitions[phone, k - 1, 1]
                else:
                    enter = node_score[source[arc]] + weight[arc]
                if enter > stay:
                    pointer |= 1 << k
                tokens[arc, k] = max(enter, stay)
                if tokens[arc, k] > LOG_ZERO / 2:
                    tokens[arc, k] += score_at(scores, start + t, columns[arc - first, k])
                best = max(best, tokens[arc, k])
            back[t, arc - first] = pointer | (node_arc[source[arc]] + 1) << POSITIONS
        for arc in range(low, high):
            node_score[source[arc]] = node_score[target[arc]] = LOG_ZERO
        for skip in range(len(skip_source)):
            node_score[skip_source[skip]] = node_score[skip_target[skip]] = LOG_ZERO
        new_low, new_high = high, low + 1
        for arc in range(low, high):
            if max(tokens[arc, 0], tokens[arc, 1], tokens[arc, 2]) < best - beam:
                tokens[arc, 0] = tokens[arc, 1] = tokens[arc, 2] = LOG_ZERO
                continue
            new_low, new_high = min(new_low, arc), max(new_high, arc + 1)
            leave = tokens[arc, 2] + transitions[phones[arc], 2, 1]
            if leave > max(node_score[target[arc]], LOG_ZERO / 2):
                node_score[target[arc]], node_arc[target[arc]] = leave, arc
                new_high = max(new_high, reach[arc])
        for skip in range(len(skip_source)):
            before, after = skip_source[skip], skip_target[skip]
            if node_score[before] + skip_weight[skip] > max(node_score[after], LOG_ZERO / 2):
                node_score[after], node_arc[after] = node_score[before] + skip_weight[skip], node_arc[before]
        low, high = new_low, min(new_high, first + len(columns))
    return low, high


@kernel
def _trace_back(back: Ints, first: int, arc: int, position: int, arcs: Ints, positions: Ints) -> tuple[int, int]:
    for t in range(len(back) - 1, -1, -1):
        arcs[t], positions[t] = arc, position
        pointer = back[t, arc - first]
        if pointer >> position & 1:
            position -= 1
            if position < 0:
                arc, position = (pointer >> POSITIONS) - 1, POSITIONS - 1
    return arc, position
