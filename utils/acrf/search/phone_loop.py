"""Exact phone recognition under a bigram, for models whose states do not depend on context.

It finds the path that the beam decoder would with an endless beam, in about a microsecond a frame, so whole
grids of scales can be tried without lattices.
"""

from typing import NamedTuple

import numpy as np

from acrf.arrays import LOG_ZERO, Floats, Ints
from acrf.compiled import kernel_as_written, larger
from acrf.lang.decoding_graph import FINISHED, NO_WORD, DecodingGraph
from acrf.lang.hmm import POSITIONS, SILENCE


class PhoneLoop(NamedTuple):
    """A history is the last phone that was spoken; SILENCE stands for the start of the utterance."""

    following: Floats  # (history, phone) log probabilities; under SILENCE, of a pause, which keeps the history
    ending: Floats  # (history,)

    @classmethod
    def of(cls, graph: DecodingGraph, phones: int) -> "PhoneLoop":
        """From the graph of a phone bigram."""
        following, ending = np.full((phones, phones), LOG_ZERO, np.float32), np.full(phones, LOG_ZERO, np.float32)
        spoken = graph.word != NO_WORD
        for history, node in {SILENCE: graph.start, **dict(zip(graph.phone[spoken], graph.target[spoken]))}.items():
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                if graph.target[arc] == FINISHED:
                    ending[history] = graph.weight[arc]
                else:
                    following[history, graph.phone[arc]] = graph.weight[arc]
        return cls(following, ending)

    def recognise(self, scores: Floats, transitions: Floats, scale: float, penalty: float) -> Ints:
        """The speech phones of the best path. `scale` weighs `scores` (frames, states) and `transitions` alike."""
        following = self.following - np.float32(penalty) * (np.arange(len(self.ending)) != SILENCE)
        moves = np.ascontiguousarray(np.transpose(scale * transitions), np.float32)
        return _search(following, self.ending, scores, np.float32(scale), moves)


@kernel_as_written
def _search(following: Floats, ending: Floats, scores: Floats, scale: np.float32, moves: Floats) -> Ints:
    """There is an HMM for each phone (kind 0), and one of silence for each history (kind 1)."""
    frames, phones = len(scores), len(ending)
    tokens = np.full((2, POSITIONS + 1, phones), LOG_ZERO, np.float32)  # place 0 is the way in
    starts = np.zeros((2, POSITIONS + 1, phones), np.int32)
    exits = np.full((frames + 1, 2, phones), LOG_ZERO, np.float32)
    began = np.zeros((frames + 1, 2, phones), np.int32)
    costs = np.zeros((2, 3, POSITIONS + 1, phones), np.float32)  # of staying, of leaving, and the frame's score
    for phone in range(phones):
        costs[0, :2, 1:, phone], costs[1, :2, 1:, phone] = moves[:, :, phone], moves[:, :, SILENCE]
    exits[0, 0, SILENCE] = 0
    for t in range(frames):
        entering = tokens[0, 0]
        entering[:], starts[:, 0] = LOG_ZERO, t
        for history in range(phones):
            before, row = max(exits[t, 0, history], exits[t, 1, history]), following[history]
            tokens[1, 0, history] = exits[t, 0, history] + row[SILENCE]
            for phone in range(phones):
                entering[phone] = larger(entering[phone], before + row[phone])
            for k in range(POSITIONS):
                costs[0, 2, k + 1, history] = scale * scores[t, history * POSITIONS + k]
                costs[1, 2, k + 1, history] = scale * scores[t, SILENCE * POSITIONS + k]
        entering[SILENCE] = LOG_ZERO
        for kind in range(2):
            token, start, cost = tokens[kind], starts[kind], costs[kind]
            for k in range(POSITIONS, 0, -1):
                for phone in range(phones):
                    stay, enter = token[k, phone] + cost[0, k, phone], token[k - 1, phone] + cost[1, k - 1, phone]
                    start[k, phone] = start[k - 1, phone] if enter > stay else start[k, phone]
                    token[k, phone] = max(stay, enter) + cost[2, k, phone]
            for phone in range(phones):
                exits[t + 1, kind, phone] = token[POSITIONS, phone] + cost[1, POSITIONS, phone]
                began[t + 1, kind, phone] = start[POSITIONS, phone]
    path, t, onward = [0][:0], frames, ending
    while t > 0:
        kind, history = divmod(int(np.argmax(exits[t] + onward)), phones)
        if exits[t, kind, history] < LOG_ZERO / 2 or history == SILENCE:
            break
        t = began[t, 1, history] if kind else t
        path.append(history)
        t, onward = began[t, 0, history], following[:, history].copy()
    return np.array(path[::-1], np.int64)
