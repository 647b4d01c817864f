"""Forward-backward along a chain of states, for frames that start with it but may stop anywhere in it."""

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.compiled import kernel_as_written, kernel_in_place

_BAND = 768  # links of the chain that a frame may be in
_NEGLIGIBLE = 1e-14


@kernel_as_written
def open_ended_posteriors(likelihoods: Floats, chain: Ints, moves: Floats) -> Floats:
    """(frames, states) from `likelihoods` of that shape, which are positive. `chain` gives each link's state.

    `moves` is (links, 3): the probabilities of staying, of going on, and of passing over the next link.
    """
    frames, links = len(likelihoods), len(chain)
    forward, spans = np.zeros((frames, _BAND), np.float32), np.zeros((frames, 2), np.int64)
    ahead, low, high = np.zeros(links + 2), 0, 1
    ahead[0] = 1.0
    for t in range(frames):
        for link in range(low, high):
            ahead[link] *= likelihoods[t, chain[link]]
        total = ahead[low:high].sum()
        while high - low > _BAND or min(ahead[low], ahead[high - 1]) < _NEGLIGIBLE * total:
            low, high = (low + 1, high) if ahead[low] < ahead[high - 1] else (low, high - 1)
        forward[t, : high - low], spans[t, 0], spans[t, 1] = ahead[low:high] / total, low, high
        _predict(forward[t], low, high, moves, ahead)
        high = min(high + 2, links)
    # Posteriors are passed back in place of backward scores, which could overflow.
    posteriors, now = np.zeros(likelihoods.shape, np.float32), np.zeros(links + 2)
    for t in range(frames - 1, -1, -1):
        low, high = spans[t]
        if t == frames - 1:
            now[low:high] = forward[t, : high - low]
        else:
            _predict(forward[t], low, high, moves, ahead)
            for link in range(low, high + 2):
                ahead[link] = now[link] / ahead[link] if now[link] > 1e-20 else 0.0
                now[link] = 0.0
            for link in range(low, high):
                back = moves[link, 0] * ahead[link] + moves[link, 1] * ahead[link + 1]
                now[link] = forward[t, link - low] * (back + moves[link, 2] * ahead[link + 2])
        for link in range(low, high):
            posteriors[t, chain[link]] += now[link]
    return posteriors


@kernel_in_place
def _predict(forward: Floats, low: int, high: int, moves: Floats, ahead: Floats) -> None:
    ahead[low : high + 2] = 0.0
    for link in range(low, high):
        for step in range(3):
            ahead[link + step] += forward[link - low] * moves[link, step]
