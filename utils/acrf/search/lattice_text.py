"""Lattices in Kaldi's text form of CompactLattice.

An arc is `source target word graph-cost,acoustic-cost,string`, where word 0 is no word. Kaldi's string has a
transition id for each frame. We have none, so ours repeats the phone's number, counted from 1: lengths, and so
times, are right.
"""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import numpy as np

from acrf.arrays import Floats
from acrf.errors import AcrfError
from acrf.io.text import read_lines
from acrf.search.lattice import Lattice

_Arc = tuple[int, int, int, float, float, int]  # source, target, word, graph cost, acoustic cost, frames
_END = -1


def lattice_lines(key: str, lattice: Lattice, acoustic: Floats) -> Iterator[str]:
    """`acoustic` is each arc's score."""
    yield key
    frames = lattice.times[lattice.target] - lattice.times[lattice.source]
    for arc in np.argsort(lattice.source, kind="stable"):
        string = "_".join([str(lattice.triphones[arc, 1] + 1)] * frames[arc])
        costs = f"{-lattice.lm[arc]:.4f},{-acoustic[arc]:.4f}"
        yield f"{lattice.source[arc]}\t{lattice.target[arc]}\t{lattice.word[arc] + 1}\t{costs},{string}"
    yield f"{len(lattice.times) - 1}\t0,0,"
    yield ""


def read_lattices(path: Path) -> Iterator[tuple[str, Lattice]]:
    """Words keep Kaldi's numbers less 1. Phones are not known, and are given as -1."""
    key, arcs, previous = "", list[_Arc](), -1
    for number, line in read_lines(path):
        parts = line.split()
        if number > previous + 1:  # a blank line ends a lattice
            if key:
                yield key, _assemble(arcs, f"{path}: lattice '{key}'")
            key, arcs = parts[0], []
        else:
            try:
                graph, acoustic, string = (parts.pop() if "," in parts[-1] else "0,0,").split(",")
                source, target, word = map(int, [parts[0], str(_END), "0"] if len(parts) == 1 else parts)
                arcs.append((source, target, word, float(graph), float(acoustic), string.count("_") + bool(string)))
            except (ValueError, IndexError):
                raise AcrfError(
                    f"{path}:{number}: not a CompactLattice arc. Write it with lattice-copy to ark,t."
                ) from None
        previous = number
    if key:
        yield key, _assemble(arcs, f"{path}: lattice '{key}'")


def _assemble(arcs: list[_Arc], place: str) -> Lattice:
    into: dict[int, list[_Arc]] = {}
    for arc in arcs:
        into.setdefault(arc[1], []).append(arc)
    try:
        order = list(TopologicalSorter({node: [arc[0] for arc in ways] for node, ways in into.items()}).static_order())
    except CycleError:
        raise AcrfError(f"{place}: has a cycle, so it is not a lattice. Check the file.") from None
    if _END not in into or sum(node not in into for node in order) != 1:
        raise AcrfError(f"{place}: needs one start state and a final state. The file may be cut short.")
    times: dict[int, int] = {}
    for node in order:
        times[node] = max((times[arc[0]] + arc[5] for arc in into.get(node, [])), default=0)
    order.sort(key=lambda node: (node == _END, times[node]))  # stable, so it stays topological
    rank = {node: at for at, node in enumerate(order)}
    table = np.array([(rank[a[0]], rank[a[1]], a[2] - 1, -a[3], -a[4]) for node in order for a in into.get(node, [])])
    source, target, word = (table[:, column].astype(np.int32) for column in range(3))
    return Lattice(
        np.array([times[node] for node in order], np.int32), source, target, np.full((len(table), 3), -1, np.int16),
        word, table[:, 3].astype(np.float32), table[:, 4:].astype(np.float32),
    )  # fmt: skip
