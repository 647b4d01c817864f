"""Acoustic look-ahead: how well the rest of the utterance can go from each phone, on a free phone loop.

The decoder prunes on a token's score plus this estimate, which discards most wrong right contexts at once.
"""

from typing import NamedTuple

import numpy as np

from acrf import lanes
from acrf.arrays import LOG_ZERO, Floats, Ints, reused, run_starts
from acrf.compiled import kernel_in_place
from acrf.lanes import LANES
from acrf.lang.hmm import POSITIONS, SILENCE

_PHONE_COST = 2.0  # stands in for the language model


class Lookahead(NamedTuple):
    """Scores of the frames after t, less a constant for each t. The last axes are filled up to whole lanes."""

    within: Floats  # (frames, phone, position, next phone)
    entering: Floats  # (frames, phone) if the phone starts at t + 1


def look_ahead(
    scores: Floats, monophone_states: Ints, transitions: Floats, states: Ints | None = None, briefly: bool = False
) -> Lookahead:
    """Each of `states`, which by default are all in turn, is a variant of that one of `monophone_states`.

    If it is wanted only `briefly`, this thread's next such result takes its place.
    """
    phones, states = len(transitions), np.arange(len(monophone_states), dtype=np.int32) if states is None else states
    width, runs = lanes.rounded_up(phones), np.append(run_starts(monophone_states), len(states))
    shape, entering = (len(scores), phones, POSITIONS, width), np.full((len(scores), width), LOG_ZERO, np.float32)
    within = reused("look-ahead", shape, np.float32) if briefly else np.empty(shape, np.float32)
    entering[-1, :phones] = 0
    within[-1], best = entering[-1], np.full((len(scores), phones * POSITIONS), LOG_ZERO, np.float32)
    _best_variants(scores, states, monophone_states, runs, best)
    _fill(best, transitions.astype(np.float32), within, entering)
    return Lookahead(within, entering)


@kernel_in_place
def _best_variants(scores: Floats, states: Ints, parents: Ints, runs: Ints, best: Floats) -> None:
    for t in range(len(scores)):
        for run in range(len(runs) - 1):
            parent = np.uint64(parents[runs[run]])
            peak = best[t, parent]
            for at in range(np.uint64(runs[run]), np.uint64(runs[run + 1])):
                peak = max(peak, scores[t, np.uint64(states[at])])
            best[t, parent] = peak


@kernel_in_place
def _fill(best: Floats, transitions: Floats, within: Floats, entering: Floats) -> None:
    """`best` has the best variant of each monophone state."""
    phones, width = len(transitions), entering.shape[1]
    for t in range(len(best) - 2, -1, -1):
        now, later, enter, scores = within[t], within[t + 1], entering[t], best[t + 1]
        peak = np.float32(LOG_ZERO)
        for phone in range(phones):
            onward = lanes.constant(LOG_ZERO)
            for r in range(0, width, LANES):
                onward = lanes.maximum(onward, lanes.load(later, phone * POSITIONS * width + r))
            enter[phone] = scores[phone * POSITIONS] + lanes.largest(onward) - np.float32(_PHONE_COST)
            peak = max(peak, enter[phone])
        for phone in range(phones):
            enter[phone] -= peak
        for phone in range(phones):
            for k in range(POSITIONS):
                state, last = phone * POSITIONS + k, k == POSITIONS - 1
                stay = scores[state] + transitions[phone, k, 0] - peak
                leave = transitions[phone, k, 1] + (np.float32(0) if last else scores[state + 1] - peak)
                for r in range(0, width, LANES):
                    onward = lanes.load(enter, r) if last else lanes.load(later, (state + 1) * width + r)
                    stayed = lanes.constant(stay) + lanes.load(later, state * width + r)
                    lanes.store(now, state * width + r, lanes.maximum(stayed, lanes.constant(leave) + onward))
                if last and phone == SILENCE:
                    # Only the last silence is followed by silence. If it could look ahead to more speech,
                    # a long pause would let it push every other token out of the beam.
                    now[phone, k, SILENCE] = stay + later[phone, k, SILENCE]
