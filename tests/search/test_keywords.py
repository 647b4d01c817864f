"""Keyword scores against a sum over every path and every way to edit it."""

import numpy as np
import pytest

from acrf.search.keywords import NO_END, Arcs, Keyword, _scores_by_end, spot
from acrf.search.lattice import Lattice

STEPS = 6


def random_arcs(rng):
    start = np.repeat(np.arange(STEPS, dtype=np.int32), 2)
    size = len(start)
    columns = (
        rng.integers(1, 3, size),
        rng.integers(4, size=size),
        rng.random(size) < 0.5,
        rng.choice([NO_END, 5, 6], size),
    )
    types = np.uint8, np.uint16, bool, np.uint16
    return Arcs(start, *(c.astype(t) for c, t in zip(columns, types)), rng.uniform(0.1, 0.5, size).astype("f"))


def continuations(arcs, keyword, step, matched):
    """The end and the weight of each way to match the rest of the keyword."""
    places = len(keyword.matches)
    if matched == places:
        yield step, 1.0
        return
    leaving = np.flatnonzero(arcs.start == step)
    for at in leaving:
        phone, code = arcs.phone[at], arcs.code[at]
        opening = keyword.opening[matched, int(arcs.opens[at])]
        moves = [(matched + 1, keyword.matches[matched, phone] * opening)]
        if matched + 1 < places:
            moves.append((matched + 2, keyword.deletion * keyword.matches[matched + 1, phone] * opening))
        if matched + 2 == places:
            moves.append((places, keyword.deletion * moves[0][1]))
        if matched:
            is_pause = phone == 0 and keyword.opening[matched, 1] > keyword.opening[matched, 0]
            moves.append((matched, 1.0 if is_pause else keyword.insertion))
        for reached, weight in moves:
            weight *= arcs.posterior[at] / (arcs.posterior[leaving].sum() if matched else 1)
            if reached == places:
                weight *= keyword.closing[2 if code == keyword.code else int(code != NO_END)]
            for end, rest in continuations(arcs, keyword, step + arcs.length[at], reached):
                yield end, weight * rest


@pytest.mark.parametrize("seed", range(8))
def test_scores_are_the_sum_over_all_matches(seed):
    rng = np.random.default_rng(seed)
    arcs, places = random_arcs(rng), 1 + seed % 4
    keyword = Keyword(
        rng.uniform(0.1, 1, (places, 4)), rng.uniform(0.1, 1, (places, 2)), rng.uniform(0.1, 1, 3), 5, 0.3, 0.2
    )
    expected = np.zeros(STEPS + 3)
    for step in range(STEPS):
        for end, weight in continuations(arcs, keyword, step, 0):
            expected[end] += weight
    assert expected.any() and _scores_by_end(arcs, keyword, STEPS + 3)[0] == pytest.approx(expected, rel=1e-4, abs=1e-8)


def test_a_path_that_lost_is_found_with_its_posterior_and_its_times():
    """Silence, and then phones 2 3 or, a third as likely, 2 4; the last ends a step later in one copy."""
    lattice = Lattice(
        times=np.array([0, 9, 18, 27, 30, 39]),
        source=np.array([0, 1, 2, 2, 2, 3, 4]),
        target=np.array([1, 2, 3, 3, 4, 5, 5]),
        triphones=np.array([0, 2, 3, 4, 4, 0, 0])[:, None].repeat(3, axis=1),
        word=np.array([-1, -1, 0, 1, 1, -1, -1]),
        lm=np.zeros(7),
        acoustic=np.zeros((7, 1)),
    )
    arcs = Arcs.of(lattice, np.log([1, 1, 0.75, 0.15, 0.1, 1, 1]), np.array([5, 6, NO_END]), first_frame=300)
    keyword = Keyword(np.eye(5)[[2, 4]], np.array([[0.0, 1.0], [1.0, 0.0]]), np.array([0.0, 0.0, 1.0]), 6, 0.0, 0.0)
    found = spot(arcs, keyword, 0.01)
    assert (found.start.tolist(), found.end.tolist(), found.score.tolist()) == ([103], [109], [pytest.approx(0.25)])
    assert not len(spot(Arcs.joined([]), keyword, 0.01).score)
