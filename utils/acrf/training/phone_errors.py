"""Counting a monophone-state system's phone errors under a bigram, by exact search."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints
from acrf.lang.decoding_graph import DecodingGraph
from acrf.lang.lexicon import NON_SPEECH, Lexicon
from acrf.pipeline.jobs import load_cached
from acrf.search.edit_distance import edit_distance
from acrf.search.phone_loop import PhoneLoop

Grid = list[tuple[float, float]]  # of scales and penalties


def scoring_classes(phones: list[str], classes: Mapping[str, str]) -> Ints:
    """The phone that each is scored as, or -1."""
    names = [classes.get(phone, phone) for phone in phones]
    return np.array([-1 if name in NON_SPEECH else names.index(name) for name in names])


def count_phone_errors(
    utterances: Iterable[tuple[Floats, Ints]], graph: Path, lexicon: Lexicon, transitions: Floats, grid: Grid,
    classes: Mapping[str, str],
) -> Floats:  # fmt: skip
    """From each utterance's scores and words: the errors at each point of the grid, then the reference's length."""
    return errors_by_utterance(utterances, graph, lexicon, transitions, grid, classes).sum(axis=0)


def errors_by_utterance(
    utterances: Iterable[tuple[Floats, Ints]], graph: Path, lexicon: Lexicon, transitions: Floats, grid: Grid,
    classes: Mapping[str, str],
) -> Floats:  # fmt: skip
    """The same, a row for each."""
    loop = PhoneLoop.of(load_cached(graph, DecodingGraph), len(lexicon.phones))
    scored, rows = scoring_classes(lexicon.phones, classes), []
    for scores, words in utterances:
        paths = [np.array(lexicon.spell_out(words), int), *(loop.recognise(scores, transitions, *at) for at in grid)]
        reference, *hypotheses = (scored[path][scored[path] >= 0] for path in paths)
        rows.append([*(edit_distance(reference, hypothesis) for hypothesis in hypotheses), len(reference)])
    return np.array(rows, float).reshape(-1, len(grid) + 1)
