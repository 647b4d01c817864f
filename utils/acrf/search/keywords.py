"""Keyword search in lattices whose nodes have been merged by time (after Zhou, Yu, Chelba and Seide 2006).

Merging makes a lattice small, and lets a match pass from one of its paths to another. A keyword's score at a place is
the sum over the paths that end there of their probability, times a weight for each phone by which they differ from it.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Bools, Floats, Ints
from acrf.compiled import kernel
from acrf.lang.hmm import POSITIONS, SILENCE
from acrf.search.lattice import Lattice

STEP = POSITIONS  # frames between two nodes. No phone is shorter.
NO_END = 0  # the code of an arc that ends no word
_LEAST_POSTERIOR = 0.004
_RING = 256  # steps: no arc is longer
_NEGLIGIBLE = 1e-9


class Arcs(NamedTuple):
    """In order of their starts."""

    start: Ints  # steps
    length: Ints
    phone: Ints
    opens: Bools  # whether a word starts with it
    code: Ints  # of the word that ends with it
    posterior: Floats

    @classmethod
    def of(cls, lattice: Lattice, scores: Floats, codes: Ints, first_frame: int) -> "Arcs":
        """`codes` has one for each of the graph's words, and then `NO_END`."""
        phone = lattice.triphones[:, 1]
        code = codes[lattice.word]
        is_between = np.zeros(len(lattice.times), bool)
        is_between[0] = True
        is_between[lattice.target[(code != NO_END) | (phone == SILENCE)]] = True
        steps = (lattice.times + first_frame + STEP // 2) // STEP
        start = steps[lattice.source]
        length = np.clip(steps[lattice.target] - start, 1, _RING - 1)
        columns = start, length, phone, is_between[lattice.source], code
        shape = [int(column.max(initial=0)) + 1 for column in columns]
        keys, rows = np.unique(np.ravel_multi_index(columns, shape), return_inverse=True)
        posterior = np.bincount(rows, lattice.posteriors(scores), len(keys))
        kept = posterior > _LEAST_POSTERIOR
        merged = np.unravel_index(keys[kept], shape)
        types = np.int32, np.uint8, np.uint16, bool, np.uint16
        return cls._make([*(column.astype(kind) for column, kind in zip(merged, types)), posterior[kept].astype("f")])

    @classmethod
    def joined(cls, parts: list["Arcs"]) -> "Arcs":
        empty = [np.zeros(0, kind) for kind in (np.int32, np.uint8, np.uint16, bool, np.uint16, np.float32)]
        return cls._make(map(np.concatenate, zip(empty, *parts)))

    def rivalry(self, phones: int) -> Floats:
        """(phones, phones): for how many steps the lattice has been in doubt between each two."""
        if not len(self.start):
            return np.zeros((phones, phones))
        starts = self.start - self.start[0]
        changes = np.zeros((starts[-1] + _RING, phones))
        np.add.at(changes, (starts, self.phone), self.posterior)
        np.subtract.at(changes, (starts + self.length, self.phone), self.posterior)
        posteriors = np.cumsum(changes, axis=0)
        return posteriors.T @ posteriors


class Keyword(NamedTuple):
    """What to look for. All weights are between 0 and 1."""

    matches: Floats  # (places, phones) the weight of each phone in each place
    opening: Floats  # (places, 2) that of an arc there which does not start a word, and of one which does
    closing: Floats  # (3,) that of a last arc which ends no word, ends another word, or ends the one with this code
    code: int
    insertion: float
    deletion: float


class Spotted(NamedTuple):
    start: Ints  # steps
    end: Ints
    score: Floats


def spot(arcs: Arcs, keyword: Keyword, least: float) -> Spotted:
    """The places with a score of at least so much. Those that overlap are one, with the sum of their scores."""
    steps = int(arcs.start[-1]) + _RING if len(arcs.start) else 0
    return Spotted(*_peaks(*_scores_by_end(arcs, keyword, steps), least))


@kernel
def _scores_by_end(arcs: Arcs, keyword: Keyword, steps: int) -> tuple[Floats, Ints]:
    """For each step, the score of the matches that end there, and where the strongest of them starts."""
    places = len(keyword.matches)
    mass = np.zeros((_RING, places + 1))  # of the paths that reach a step having matched so many places
    strongest = np.zeros((_RING, places + 1))
    began = np.zeros((_RING, places + 1), np.int32)
    scores = np.zeros(steps, np.float32)
    starts = np.zeros(steps, np.int32)
    arc = 0
    for step in range(steps):
        here = step % _RING
        scores[step] = mass[here, places]
        starts[step] = began[here, places]
        first = arc
        leaving = 0.0
        while arc < len(arcs.start) and arcs.start[arc] == step:
            leaving += arcs.posterior[arc]
            arc += 1
        mass[here, 0] = leaving
        began[here, 0] = step
        for matched in range(places):
            if mass[here, matched] < _NEGLIGIBLE:
                continue
            share = mass[here, matched] / max(leaving, _NEGLIGIBLE)
            for at in range(first, arc):
                there = (step + arcs.length[at]) % _RING
                phone = arcs.phone[at]
                opens = int(arcs.opens[at])
                closes = int(arcs.code[at] != NO_END) + int(arcs.code[at] == keyword.code)
                # The arc is an insertion, or takes the next place, or the one after. A last place may be deleted too.
                for move in range(0 if matched else 1, 4):
                    reached = matched + min(move, 2)
                    if reached > places or (move == 3 and reached < places):
                        continue
                    if move == 0:
                        is_pause = phone == SILENCE and keyword.opening[matched, 1] > keyword.opening[matched, 0]
                        weight = 1.0 if is_pause else keyword.insertion
                    else:
                        place = matched + (move == 2)
                        weight = keyword.matches[place, phone] * keyword.opening[matched, opens]
                        weight *= keyword.deletion if move > 1 else 1.0
                        weight *= keyword.closing[closes] if reached == places else 1.0
                    weight *= share * arcs.posterior[at]
                    mass[there, reached] += weight
                    if weight > strongest[there, reached]:
                        strongest[there, reached] = weight
                        began[there, reached] = began[here, matched]
        mass[here] = 0
        strongest[here] = 0
    return scores, starts


@kernel
def _peaks(scores: Floats, starts: Ints, least: float) -> tuple[Ints, Ints, Floats]:
    """Best first. A match joins a better one that covers its middle, or whose middle it covers."""
    ends = np.flatnonzero(scores > least / 4)
    ends = ends[np.argsort(-scores[ends], kind="mergesort")]
    owner = np.full(len(scores), -1, np.int32)
    totals = np.zeros(len(ends))
    for number, end in enumerate(ends):
        start = starts[end]
        rival = owner[(start + end) // 2]
        for step in range(start, end):
            if rival < 0 and owner[step] >= 0 and step == (starts[ends[owner[step]]] + ends[owner[step]]) // 2:
                rival = owner[step]
        if rival < 0:
            owner[start:end] = rival = number
        totals[rival] += scores[end]
    kept = np.flatnonzero(totals >= least)
    kept = kept[np.argsort(-totals[kept], kind="mergesort")]
    return starts[ends[kept]], ends[kept], totals[kept]
