"""The beam decoder, for phones and words and for every acoustic model.

Phone context is expanded during the search. A *junction* is a moment between two phones: the phone just
finished and the graph arc about to be spoken. An *instance* is the HMM for that arc given the arc after it.
Junctions become the nodes of the lattice, and each time a token leaves an instance the lattice gains an arc.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel
from acrf.lang.decoding_graph import FINISHED, NO_WORD, DecodingGraph
from acrf.lang.hmm import POSITIONS, SILENCE, Hmm
from acrf.search.lattice import Lattice
from acrf.search.lookahead import Lookahead, look_ahead

_JUNCTION = np.dtype([("score", "f8"), ("time", "i4"), ("left", "i4"), ("arc", "i4")], align=True)
_LINK = np.dtype([("source", "i4"), ("target", "i4"), ("lm", "f4"), ("score", "f4")], align=True)
_INSTANCE = np.dtype(
    [
        *((name, "f8") for name in ("score0", "score1", "score2", "promise")),
        ("key", "i8"),
        *((name, "i4") for name in ("origin0", "origin1", "origin2", "state0", "state1", "state2")),
        *((name, "i4") for name in ("phone", "right", "next_arc")),
        ("lm", "f4"),
    ],
    align=True,
)
_BINS = 64  # of the histogram that holds the number of instances down


class Beams(NamedTuple):
    """Widths are in the units of the scaled scores, in which the language model has weight 1."""

    search: float
    lattice: float
    most_active: int


class _Arcs(NamedTuple):
    first: Ints
    backoff_node: Ints
    backoff_weight: Floats
    phone: Ints
    word: Ints
    target: Ints
    weight: Floats


def decode(
    graph: DecodingGraph, hmm: Hmm, scores: Floats, transition_scale: float, penalty: float, beams: Beams
) -> Lattice:
    """Search scaled `scores` (frames, states). The lattice's one acoustic column is in the same units.

    If no path reaches the end of a sentence, those that got furthest are kept.
    """
    arcs = _Arcs(
        graph.first_arc, graph.backoff_node, graph.backoff_weight, graph.phone, graph.word, graph.target, graph.weight
    )
    transitions = hmm.transitions * transition_scale
    if len(scores) < POSITIONS:
        return _lattice(graph, np.zeros(1, _JUNCTION), np.zeros(0, _LINK), penalty, beams.lattice)
    ahead = look_ahead(scores, hmm.monophone_states, transitions)
    room, found = 1000 * len(scores) + 8 * beams.most_active, (-1, -1)
    while found[0] < 0:  # the kernel gives up when it runs out of room
        junctions, links = np.empty(room, _JUNCTION), np.empty(room, _LINK)
        instances = np.empty(4 * beams.most_active, _INSTANCE)
        found = _search(
            arcs, graph.start, hmm.tying, transitions, scores, ahead, float(penalty),
            float(beams.search), beams.most_active, instances, junctions, links,
        )  # fmt: skip
        room *= 2
    return _lattice(graph, junctions[: found[0]], links[: found[1]], penalty, beams.lattice)


def _lattice(graph: DecodingGraph, junctions: np.ndarray, links: np.ndarray, penalty: float, beam: float) -> Lattice:
    """Prune the search's record, and give it one start node and one end node."""
    last = np.flatnonzero(junctions["time"] == junctions["time"][-1])
    finished = last[graph.target[junctions["arc"][last]] == FINISHED]
    ends = finished if len(finished) else last
    links = links[_near_best(junctions, links, ends, beam)]
    before, after = junctions[links["source"]], junctions[links["target"]]
    at_start, at_end = before["time"] == 0, after["time"] == junctions["time"][-1]
    source, target = np.where(at_start, 0, links["source"]), np.where(at_end, len(junctions) - 1, links["target"])
    used = np.unique(np.concatenate([[0], source, target]))
    word = graph.word[before["arc"]]
    # A link pays for the arc after it. The first arc's weight is in its junction's score.
    lm = links["lm"] + np.where(at_start, before["score"], 0)
    return Lattice(
        junctions["time"][used],
        np.searchsorted(used, source).astype(np.int32),
        np.searchsorted(used, target).astype(np.int32),
        np.stack([before["left"], after["left"], graph.phone[after["arc"]]], axis=1).astype(np.int16),
        word,
        lm.astype(np.float32),
        (links["score"] - links["lm"] + penalty * (word >= 0)).astype(np.float32)[:, None],
    )


@kernel
def _near_best(junctions: np.ndarray, links: np.ndarray, ends: Ints, beam: float) -> Ints:
    """Which links lie on a path within `beam` of the best."""
    backward, kept = np.full(len(junctions), LOG_ZERO), np.zeros(len(links), np.bool_)
    best = LOG_ZERO
    for end in ends:
        backward[end], best = 0.0, max(best, junctions[end].score)
    for number in range(len(links) - 1, -1, -1):
        link = links[number]
        onward = link.score + backward[link.target]
        if junctions[link.source].score + onward >= best - beam - 1e-2:
            kept[number], backward[link.source] = True, max(backward[link.source], onward)
    return kept


@kernel
def _slot(table: Ints, key: int, stamp: int) -> int:
    """Where a key is, or belongs, in an open hash table of (key, stamp, value). Old stamps mean empty."""
    slot = (key * 0x2545F4914F6CDD1D >> 40) & (len(table) - 1)
    while table[slot, 1] == stamp and table[slot, 0] != key:
        slot = (slot + 1) & (len(table) - 1)
    return slot


@kernel
def _search(
    arcs: _Arcs, start: int, tying: Ints, moves: Floats, scores: Floats, ahead: Lookahead, penalty: float,
    beam: float, most_active: int, instances: np.ndarray, junctions: np.ndarray, links: np.ndarray,
) -> tuple[int, int]:  # fmt: skip
    """Fill `junctions` and `links`, and return how many there are of each, or -1 if they do not fit."""
    size = 1
    while size < 2 * len(instances):
        size *= 2
    table = np.full((size, 3), -1, np.int64)
    made = linked = active = fresh = 0
    node, paid = start, 0.0
    while node >= 0:
        for arc in range(arcs.first[node] + (node != start), arcs.first[node + 1]):
            if made == len(junctions):
                return -1, -1
            junction = junctions[made]
            junction.score, junction.time, junction.left, junction.arc = paid + arcs.weight[arc], 0, SILENCE, arc
            made += 1
        node, paid = arcs.backoff_node[node], paid + arcs.backoff_weight[node]
    width = beam
    for t in range(len(scores)):
        frame, within = scores[t], ahead.within[t]
        best = _advance(instances[:active], moves, frame, within, table, 2 * t)
        active, best = _enter(
            arcs, tying, frame, within, penalty, junctions, fresh, made, instances, active, table, 2 * t, best, width
        )
        width = _narrowed(instances[:active], best, beam, most_active)
        if made + active > len(junctions) or linked + active > len(links):
            return -1, -1
        floor = best - width if t < len(scores) - 1 else LOG_ZERO / 2
        fresh = made
        active, made, linked = _prune_and_leave(
            instances[:active], moves, ahead.entering[t], floor, junctions, made, links, linked, table, t
        )
        width = min(beam, width + 0.5)
    return made, linked


@kernel
def _advance(instances: np.ndarray, moves: Floats, frame: Floats, within: Floats, table: Ints, stamp: int) -> float:
    """Move the tokens inside each instance on by one frame, and return the best promise."""
    best = LOG_ZERO
    for number in range(len(instances)):
        hmm = instances[number]
        phone, right = hmm.phone, hmm.right
        stay, enter = hmm.score2 + moves[phone, 2, 0], hmm.score1 + moves[phone, 1, 1]
        hmm.score2 = max(stay, enter) + frame[hmm.state2]
        hmm.origin2 = hmm.origin1 if enter > stay else hmm.origin2
        stay, enter = hmm.score1 + moves[phone, 1, 0], hmm.score0 + moves[phone, 0, 1]
        hmm.score1 = max(stay, enter) + frame[hmm.state1]
        hmm.origin1 = hmm.origin0 if enter > stay else hmm.origin1
        hmm.score0 += moves[phone, 0, 0] + frame[hmm.state0]
        hmm.promise = max(
            hmm.score0 + within[phone, 0, right],
            hmm.score1 + within[phone, 1, right],
            hmm.score2 + within[phone, 2, right],
        )
        best = max(best, hmm.promise)
        slot = _slot(table, hmm.key, stamp)
        table[slot, 0], table[slot, 1], table[slot, 2] = hmm.key, stamp, number
    return best


@kernel
def _enter(
    arcs: _Arcs, tying: Ints, frame: Floats, within: Floats, penalty: float,
    junctions: np.ndarray, fresh: int, made: int, instances: np.ndarray, active: int,
    table: Ints, stamp: int, best: float, beam: float,
) -> tuple[int, float]:  # fmt: skip
    """Send a token from each fresh junction into an instance for every arc that may follow."""
    for origin in range(fresh, made):
        junction = junctions[origin]
        left, phone, node = junction.left, arcs.phone[junction.arc], arcs.target[junction.arc]
        base = junction.score - (penalty if arcs.word[junction.arc] != NO_WORD else 0.0)
        # A history's first arc is its optional silence: not after silence, and not again after backing off.
        paid, skip = 0.0, node >= 0 and phone == SILENCE and arcs.target[arcs.first[node]] == node
        while node >= 0:
            for arc in range(arcs.first[node] + skip, arcs.first[node + 1]):
                right, lm = arcs.phone[arc], paid + arcs.weight[arc]
                score = base + lm + frame[tying[left, phone, right, 0]]
                promise = score + within[phone, 0, right]
                if promise < best - beam:
                    continue
                best = max(best, promise)
                key = (junction.arc * len(arcs.phone) + arc) * len(tying) + left
                slot = _slot(table, key, stamp)
                if table[slot, 1] == stamp:
                    hmm = instances[table[slot, 2]]
                    if score > hmm.score0:
                        hmm.score0, hmm.origin0, hmm.promise = score, origin, max(hmm.promise, promise)
                elif active < len(instances):
                    hmm = instances[active]
                    hmm.key, hmm.phone, hmm.right, hmm.next_arc, hmm.lm = key, phone, right, arc, lm
                    hmm.score0, hmm.score1, hmm.score2, hmm.promise = score, LOG_ZERO, LOG_ZERO, promise
                    hmm.origin0 = hmm.origin1 = hmm.origin2 = origin
                    hmm.state0, hmm.state1 = tying[left, phone, right, 0], tying[left, phone, right, 1]
                    hmm.state2 = tying[left, phone, right, 2]
                    active += 1
            node, paid, skip = arcs.backoff_node[node], paid + arcs.backoff_weight[node], True
    return active, best


@kernel
def _narrowed(instances: np.ndarray, best: float, beam: float, most: int) -> float:
    """The beam that leaves about `most` instances, if the full beam would leave more."""
    if len(instances) <= most:
        return beam
    counts = np.zeros(_BINS + 1, np.int64)
    for number in range(len(instances)):
        counts[int(min((best - instances[number].promise) / beam, 1.0) * _BINS)] += 1
    for step in range(_BINS):
        most -= counts[step]
        if most < 0:
            return beam * max(step, 1) / _BINS
    return beam


@kernel
def _prune_and_leave(
    instances: np.ndarray, moves: Floats, entering: Floats, floor: float,
    junctions: np.ndarray, made: int, links: np.ndarray, linked: int, table: Ints, t: int,
) -> tuple[int, int, int]:  # fmt: skip
    """Drop the instances below `floor`, and let tokens leave the rest for junctions at time t + 1."""
    active, stamp = 0, 2 * t + 1
    for number in range(len(instances)):
        if instances[number].promise < floor:
            continue
        instances[active] = instances[number]
        hmm = instances[active]
        active += 1
        score = hmm.score2 + moves[hmm.phone, 2, 1]
        if score + entering[hmm.right] < floor:
            continue
        key = hmm.next_arc * len(moves) + hmm.phone
        slot = _slot(table, key, stamp)
        if table[slot, 1] != stamp:
            table[slot, 0], table[slot, 1], table[slot, 2] = key, stamp, made
            junction = junctions[made]
            junction.score, junction.time, junction.left, junction.arc = score, t + 1, hmm.phone, hmm.next_arc
            made += 1
        junction, link = junctions[table[slot, 2]], links[linked]
        junction.score = max(junction.score, score)
        link.source, link.target, link.lm = hmm.origin2, table[slot, 2], hmm.lm
        link.score = score - junctions[hmm.origin2].score
        linked += 1
    return active, made, linked
