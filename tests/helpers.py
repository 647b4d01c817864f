"""Small models and files that several tests share."""

import itertools
from pathlib import Path

import numpy as np
import soundfile

from acrf.gmm.mixtures import Gmm
from acrf.lang.hmm import Hmm
from acrf.lang.lexicon import Lexicon

ROOT = Path(__file__).resolve().parents[1]


def tiny_lexicon():
    """With a prefix, a homophone and a word of two pronunciations."""
    return Lexicon.build(
        {"a": {("A",): 1.0}, "ab": {("A", "B"): 1.0}, "be": {("B",): 0.7, ("B", "A"): 0.3}, "bee": {("B",): 1.0}}
    )


def random_hmm(rng, phones, variants=3):
    """Each monophone state has a few variants, which contexts choose among at random."""
    tying = Hmm.monophones(phones).tying * variants + rng.integers(variants, size=(phones, phones, phones, 3))
    return Hmm(tying.astype(np.int32), rng.uniform(0.2, 0.8, (phones, 3)))


def random_gmm(rng, sizes, dimensions=4):
    shape = (sum(sizes), dimensions)
    return Gmm.of(np.array(sizes), rng.uniform(0.5, 1, shape[0]), rng.normal(0, 2, shape), rng.uniform(0.5, 2, shape))


def sample(rng, gmm, states):
    chosen = [gmm.offsets[s] + rng.choice(gmm.sizes[s], p=gmm.weights[gmm.state_of == s]) for s in states]
    return rng.normal(gmm.means[chosen], np.sqrt(gmm.variances[chosen])).astype(np.float32)


def all_alignments(phones, frames):
    """Every way to spend the frames in the phones' states."""
    states = [3 * phone + position for phone in phones for position in range(3)]
    for cuts in itertools.combinations(range(1, frames), len(states) - 1):
        yield np.repeat(states, np.diff([0, *cuts, frames]))


def alignment_score(hmm, alignment, scores, transition_scale=1.0):
    leaves = np.append(np.diff(alignment) != 0, True).astype(int)
    moves = hmm.transitions.reshape(-1, 2)[alignment, leaves].sum()
    return scores[np.arange(len(alignment)), hmm.states_of(alignment)].sum() + transition_scale * moves


def spoken_forms(lexicon, words, pause, no_pause):
    """Every phone sequence for the words, with optional silences, and its log weight."""
    gap = [([0], pause), ([], no_pause)]
    choices = [gap, *(options for word in words for options in (lexicon.pronunciations(word), gap))]
    for parts in itertools.product(*choices):
        if phones := [phone for sequence, _ in parts for phone in sequence]:
            yield phones, sum(weight for _, weight in parts)


def lattice_paths(lattice, node=0):
    if node == len(lattice.times) - 1:
        yield []
    for arc in np.flatnonzero(lattice.source == node):
        for rest in lattice_paths(lattice, lattice.target[arc]):
            yield [arc, *rest]


def write_noise(path, seconds=0.5, rate=16000, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.05, int(seconds * rate)), rate, **options)
    return path


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path
