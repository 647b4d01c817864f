"""The beam decoder, for phones and words and for every acoustic model.

Phone context is expanded during the search. A *junction* is a moment between two phones: the phone just
finished and the graph arc about to be spoken. An *instance* is the HMM for that arc given the arc after it.
Junctions become the nodes of the lattice, and each time a token leaves an instance the lattice gains an arc.
Pruning goes by an instance's *estimate*: its best token's score plus the acoustic look-ahead from there.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints, reused
from acrf.compiled import inlined, kernel, kernel_in_place
from acrf.lang.decoding_graph import FINISHED, NO_WORD, DecodingGraph
from acrf.lang.hmm import POSITIONS, SILENCE, Hmm
from acrf.search.lattice import Lattice
from acrf.search.lookahead import Lookahead, look_ahead

_JUNCTION = np.dtype([("score", "f8"), ("time", "i4"), ("left", "i4"), ("arc", "i4"), ("chain", "i4")], align=True)
_LINK = np.dtype([("source", "i4"), ("target", "i4"), ("lm", "f4"), ("score", "f4")], align=True)
_INSTANCE = np.dtype(
    [
        *((name, "f8") for name in ("score0", "score1", "score2", "estimate")),
        ("key", "i8"),
        *((name, "i4") for name in ("origin0", "origin1", "origin2", "next_arc", "chain")),
        *((name, "u4") for name in ("state0", "state1", "state2")),  # unsigned, so that indexing needs no test of sign
        *((name, "u2") for name in ("phone", "right")),
        ("lm", "f4"),
    ],
    align=True,
)
_BINS = 64  # of the histogram that holds the number of instances down
_MOST_HEADS = 2**16


class Beams(NamedTuple):
    """Widths are in the units of the scaled scores, in which the language model has weight 1."""

    search: float
    lattice: float
    max_active: int  # HMM instances at a time


class _Arcs(NamedTuple):
    first: Ints
    backoff_node: Ints
    backoff_weight: Floats
    phone: Ints
    word: Ints
    target: Ints
    weight: Floats


class _Model(NamedTuple):
    tying: Ints
    transitions: Floats  # scaled
    penalty: float  # for each word


class _Store(NamedTuple):
    """What the search fills. Only the first part of each array is in use."""

    instances: np.ndarray
    junctions: np.ndarray
    links: np.ndarray
    heads: Ints  # a hash table of this frame's instances, and then of its junctions; their `chain` leads on


class _Frame(NamedTuple):
    time: int
    scores: Floats  # (states,)
    within: Floats  # as in `Lookahead`
    entering: Floats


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
    ahead = look_ahead(scores, hmm.parents[1], transitions, hmm.parents[0], briefly=True)
    model = _Model(hmm.tying, transitions, float(penalty))
    # Four times as many instances may be entered in a frame as survive it.
    instances = np.empty(4 * beams.max_active, _INSTANCE)
    heads = np.empty(_MOST_HEADS, np.int32)
    room, found = 1000 * len(scores) + 8 * beams.max_active, (-1, -1)  # enough at the default beams
    while found[0] < 0:  # the kernel gives up when it runs out of room
        junctions, links = reused("junctions", (room,), _JUNCTION), reused("links", (room,), _LINK)
        store = _Store(instances, junctions, links, heads)
        found = _search(arcs, graph.start, model, scores, ahead, float(beams.search), beams.max_active, store)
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


@kernel_in_place
def _clear(heads: Ints, entries: int) -> int:
    """Empty as much of the table as so many entries need, so that it stays in the nearest cache. Returns a mask."""
    size = 256
    while size < min(2 * entries, len(heads)):
        size *= 2
    heads[:size] = -1
    return size - 1


@inlined
def _bucket(key: int, mask: int) -> np.uint64:
    return np.uint64((key * 0x2545F4914F6CDD1D >> 40) & mask)


@kernel
def _search(
    arcs: _Arcs, start: int, model: _Model, scores: Floats, ahead: Lookahead, beam: float, most: int, store: _Store
) -> tuple[int, int]:
    """Fill the store's junctions and links, and return how many there are of each, or -1 if they do not fit."""
    instances, junctions, links, heads = store
    made = linked = active = fresh = 0
    node, backoff = start, 0.0
    while node >= 0:
        for arc in range(arcs.first[node] + (node != start), arcs.first[node + 1]):
            if made == len(junctions):
                return -1, -1
            junction = junctions[made]
            junction.score, junction.time, junction.left, junction.arc = backoff + arcs.weight[arc], 0, SILENCE, arc
            made += 1
        node, backoff = arcs.backoff_node[node], backoff + arcs.backoff_weight[node]
    width = beam
    for t in range(len(scores)):
        frame = _Frame(t, scores[t], ahead.within[t], ahead.entering[t])
        mask = _clear(heads, 2 * (active + made - fresh))
        best = _advance(model, frame, store, active, mask)
        active, best = _enter(arcs, model, frame, store, (fresh, made), active, mask, best, width)
        width = _narrowed(instances[:active], best, beam, most)
        if made + active > len(junctions) or linked + active > len(links):
            return -1, -1
        floor = best - width if t < len(scores) - 1 else LOG_ZERO / 2
        fresh = made
        active, made, linked = _prune_and_leave(model, frame, store, active, made, linked, floor)
        width = min(beam, width + 0.5)
    return made, linked


@kernel_in_place
def _advance(model: _Model, now: _Frame, store: _Store, active: int, mask: int) -> float:
    """Move the tokens inside each instance on by one frame, and return the best estimate."""
    instances, heads, transitions = store.instances, store.heads, model.transitions
    frame, within, best = now.scores, now.within, LOG_ZERO
    for number in range(active):
        hmm = instances[number]
        phone, right = hmm.phone, hmm.right
        stay, enter = hmm.score2 + transitions[phone, 2, 0], hmm.score1 + transitions[phone, 1, 1]
        hmm.score2 = max(stay, enter) + frame[hmm.state2]
        hmm.origin2 = hmm.origin1 if enter > stay else hmm.origin2
        stay, enter = hmm.score1 + transitions[phone, 1, 0], hmm.score0 + transitions[phone, 0, 1]
        hmm.score1 = max(stay, enter) + frame[hmm.state1]
        hmm.origin1 = hmm.origin0 if enter > stay else hmm.origin1
        hmm.score0 += transitions[phone, 0, 0] + frame[hmm.state0]
        hmm.estimate = max(
            hmm.score0 + within[phone, 0, right],
            hmm.score1 + within[phone, 1, right],
            hmm.score2 + within[phone, 2, right],
        )
        best = max(best, hmm.estimate)
        bucket = _bucket(hmm.key, mask)
        hmm.chain, heads[bucket] = heads[bucket], number
    return best


@kernel_in_place
def _enter(
    arcs: _Arcs, model: _Model, now: _Frame, store: _Store,
    fresh: tuple[int, int], active: int, mask: int, best: float, beam: float,
) -> tuple[int, float]:  # fmt: skip
    """Send a token from each of a range of fresh junctions into an instance for every arc that may follow."""
    for origin in range(fresh[0], fresh[1]):
        junction = store.junctions[origin]
        left, phone, node = junction.left, arcs.phone[junction.arc], arcs.target[junction.arc]
        base = junction.score - (model.penalty if arcs.word[junction.arc] != NO_WORD else 0.0)
        states, within = model.tying[left, phone], now.within[phone, 0]
        # A history's first arc is its optional silence: not after silence, and not again after backing off.
        backoff, skip = 0.0, node >= 0 and phone == SILENCE and arcs.target[arcs.first[node]] == node
        while node >= 0:
            least = np.float32(best - beam - base - backoff)
            for arc in range(np.uint64(arcs.first[node] + skip), np.uint64(arcs.first[node + 1])):
                right = np.uint16(arcs.phone[arc])
                heard = now.scores[np.uint32(states[right, 0])]
                if arcs.weight[arc] + heard + within[right] < least:  # most of the search's time goes on this test
                    continue
                lm = backoff + arcs.weight[arc]
                key = (junction.arc * len(arcs.phone) + np.int64(arc)) * len(states) + left
                score, known = base + lm + heard, _find(store, key, mask)
                estimate = score + within[right]
                best = max(best, estimate)
                if known >= 0:
                    hmm = store.instances[known]
                    if score > hmm.score0:
                        hmm.score0, hmm.origin0, hmm.estimate = score, origin, max(hmm.estimate, estimate)
                elif active < len(store.instances):
                    hmm = store.instances[active]
                    hmm.key, hmm.phone, hmm.right, hmm.next_arc, hmm.lm = key, phone, right, arc, lm
                    hmm.score0, hmm.score1, hmm.score2, hmm.estimate = score, LOG_ZERO, LOG_ZERO, estimate
                    hmm.origin0 = hmm.origin1 = hmm.origin2 = origin
                    hmm.state0, hmm.state1, hmm.state2 = states[right, 0], states[right, 1], states[right, 2]
                    active += 1
            node, backoff, skip = arcs.backoff_node[node], backoff + arcs.backoff_weight[node], True
    return active, best


@inlined
def _find(store: _Store, key: int, mask: int) -> int:
    number = store.heads[_bucket(key, mask)]
    while number >= 0 and store.instances[number].key != key:
        number = store.instances[number].chain
    return number


@kernel
def _narrowed(instances: np.ndarray, best: float, beam: float, most: int) -> float:
    """The beam that leaves about `most` instances, if the full beam would leave more."""
    if len(instances) <= most:
        return beam
    counts = np.zeros(_BINS + 1, np.int64)
    for number in range(len(instances)):
        counts[int(min((best - instances[number].estimate) / beam, 1.0) * _BINS)] += 1
    for step in range(_BINS):
        most -= counts[step]
        if most < 0:
            return beam * max(step, 1) / _BINS
    return beam


@kernel_in_place
def _prune_and_leave(
    model: _Model, now: _Frame, store: _Store, before: int, made: int, linked: int, floor: float
) -> tuple[int, int, int]:
    """Drop the instances below `floor`, and let tokens leave the rest for junctions at the end of the frame."""
    (instances, junctions, links, heads), transitions = store, model.transitions
    active, mask = 0, _clear(heads, before // 2)
    for number in range(before):
        hmm = instances[number]
        score, is_kept = hmm.score2 + transitions[hmm.phone, 2, 1], hmm.estimate >= floor
        instances[active] = hmm  # kept by moving on: a branch here would often be mispredicted
        active += is_kept
        if not is_kept & (score + now.entering[hmm.right] >= floor):
            continue
        bucket = _bucket(hmm.next_arc * len(transitions) + hmm.phone, mask)
        target = heads[bucket]
        while target >= 0 and (junctions[target].arc != hmm.next_arc or junctions[target].left != hmm.phone):
            target = junctions[target].chain
        if target < 0:
            junction, target = junctions[made], made
            junction.score, junction.time, junction.left, junction.arc = score, now.time + 1, hmm.phone, hmm.next_arc
            junction.chain, heads[bucket] = heads[bucket], made
            made += 1
        junction, link = junctions[target], links[linked]
        junction.score = max(junction.score, score)
        link.source, link.target, link.lm = hmm.origin2, target, hmm.lm
        link.score = score - junctions[hmm.origin2].score
        linked += 1
    return active, made, linked
