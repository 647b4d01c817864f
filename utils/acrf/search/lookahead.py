"""Acoustic look-ahead: how well the rest of the utterance can go from each phone, on a free phone loop.

The decoder prunes on a token's score plus this estimate, which discards most wrong right contexts at once.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel
from acrf.lang.hmm import POSITIONS, SILENCE

_PHONE_COST = 2.0  # stands in for the language model


class Lookahead(NamedTuple):
    """Scores of the frames after t, less a constant for each t."""

    within: Floats  # (frames, phone, position, next phone)
    entering: Floats  # (frames, phone) if the phone starts at t + 1


def look_ahead(scores: Floats, monophone_states: Ints, transitions: Floats, states: Ints | None = None) -> Lookahead:
    """Each of `states`, which by default are all in turn, is a variant of that one of `monophone_states`."""
    phones, states = len(transitions), np.arange(len(monophone_states), dtype=np.int32) if states is None else states
    result = Lookahead(
        np.empty((len(scores), phones, POSITIONS, phones), np.float32), np.empty((len(scores), phones), np.float32)
    )
    _fill(scores, states, monophone_states, transitions.astype(np.float32), *result)
    return result


@kernel
def _fill(scores: Floats, states: Ints, parents: Ints, transitions: Floats, within: Floats, entering: Floats) -> None:
    phones = len(transitions)
    best = np.empty(phones * POSITIONS, np.float32)  # the best variant of each monophone state
    within[-1], entering[-1] = 0, 0
    for t in range(len(scores) - 2, -1, -1):
        best[:] = LOG_ZERO
        for at in range(len(states)):
            best[parents[at]] = max(best[parents[at]], scores[t + 1, states[at]])
        now, later, enter = within[t], within[t + 1], entering[t]
        peak = np.float32(LOG_ZERO)
        for phone in range(phones):
            onward = later[phone, 0, 0]
            for following in range(phones):
                onward = max(onward, later[phone, 0, following])
            enter[phone] = best[phone * POSITIONS] + onward - np.float32(_PHONE_COST)
            peak = max(peak, enter[phone])
        for phone in range(phones):
            enter[phone] -= peak
        for phone in range(phones):
            for k in range(POSITIONS):
                stay = best[phone * POSITIONS + k] + transitions[phone, k, 0] - peak
                leave = transitions[phone, k, 1]
                if k < POSITIONS - 1:
                    leave += best[phone * POSITIONS + k + 1] - peak
                    for r in range(phones):
                        now[phone, k, r] = max(stay + later[phone, k, r], leave + later[phone, k + 1, r])
                else:
                    for r in range(phones):
                        now[phone, k, r] = max(stay + later[phone, k, r], leave + enter[r])
                    if phone == SILENCE:
                        # Only the last silence is followed by silence. If it could look ahead to more speech,
                        # a long pause would let it push every other token out of the beam.
                        now[phone, k, SILENCE] = stay + later[phone, k, SILENCE]
