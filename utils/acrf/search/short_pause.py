"""HTK's short-pause model: one state, tied to the middle of silence, which may follow any word.

Unlike silence, it may last a single frame, and the phones on either side stay each other's context.
"""

from dataclasses import replace

import numpy as np

from acrf.arrays import Floats
from acrf.lang.hmm import POSITIONS, SILENCE, Hmm
from acrf.search.lattice import Lattice
from acrf.search.rescoring import AlignedLattice
from acrf.search.scores import Scores

_LONGEST = 10  # frames; silence takes the longer pauses


def with_short_pauses(lattice: Lattice, hmm: Hmm, stream: Scores, scales: Floats, probability: float) -> Lattice:
    """Scored as by `AlignedLattice`, but each word's last arc may end in a pause. Its cost counts as a transition."""
    acoustic = AlignedLattice(lattice, hmm, [stream], scales).lattice.acoustic
    paused = stream.block(0, len(stream), hmm.tying[SILENCE, SILENCE, SILENCE, 1:2])[:, 0]
    running, (stay, leave) = np.append(0, np.cumsum(paused, dtype=np.float64)), hmm.transitions[SILENCE, 1]
    start, end = lattice.times[lattice.source], lattice.times[lattice.target]
    acoustic[lattice.word >= 0, 1] += np.log1p(-probability)
    for length in range(1, _LONGEST + 1):
        if not len(arcs := np.flatnonzero((lattice.word >= 0) & (end - start >= POSITIONS + length))):
            break
        times, nodes = np.concatenate([start[arcs], end[arcs] - length]), np.arange(len(arcs))
        shorter = replace(
            lattice, times=times, source=nodes, target=nodes + len(arcs), triphones=lattice.triphones[arcs]
        )
        scores = AlignedLattice(shorter, hmm, [stream], scales).lattice.acoustic
        scores[:, 0] += running[end[arcs]] - running[end[arcs] - length]
        scores[:, 1] += np.log(probability) + (length - 1) * stay + leave
        better = scores @ scales > acoustic[arcs] @ scales
        acoustic[arcs[better]] = scores[better]
    return replace(lattice, acoustic=acoustic)
