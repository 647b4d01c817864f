"""Tables of weights by name, and their gradients. The network and the factorised ACRF are both made of them.

A backward pass gives a *term* for each table: its input and its output's gradient, as (time, batch, values). Their
product, the table's gradient, is left to the thread that will update it.
"""

from collections.abc import Sequence

import numpy as np

from acrf.arrays import Floats
from acrf.crf.shortlists import Shortlists
from acrf.crf.sparse_rows import add_to_rows
from acrf.network.products import Product, rounded_product

Parameters = dict[str, Floats]
Term = tuple[np.ndarray, ...]
Terms = dict[str, Term]
_LINEAR_TABLES = ("linear_output", "linear_offsets", "linear_embedding")


class Gradients(Parameters):
    """From the terms of a batch's chunks, in order. A table's, with its bias's, is found by the thread that asks."""

    def __init__(self, parts: Sequence[Terms], parameters: Parameters) -> None:
        self._parts, self._parameters = parts, parameters

    def __missing__(self, table: str) -> Floats:
        self.update(gradients_of(table, self._parts, self._parameters, rounded_product))
        return self[table]


def tables_of(parameters: Parameters) -> list[str]:
    """In the order of a backward pass."""
    layers = [f"{kind}{layer}" for layer in range(layers_of(parameters)) for kind in ("narrow", "hidden")]
    tables = ["output", "bottleneck", *reversed(layers), "embedding", *_LINEAR_TABLES]
    return [table for table in tables if table in parameters and parameters[table].size]


def layers_of(parameters: Parameters) -> int:
    return sum(name.startswith("hidden") for name in parameters)


def bias_of(table: str) -> str:
    return table.replace("hidden", "bias") if table.startswith("hidden") else f"{table}_bias"


def gradients_of(name: str, parts: Sequence[Terms], parameters: Parameters, product: Product = np.matmul) -> Parameters:
    """Those of a table, and of its bias if it has one."""
    columns = zip(*(part[name] for part in parts))
    *inputs, slopes = (flat(np.concatenate(own, axis=1) if len(own) > 1 else own[0]) for own in columns)
    if name.endswith("embedding"):
        table = np.zeros_like(parameters[name])
        add_to_rows(Shortlists(*inputs), table, slopes.ravel(), table.shape[1])
        return {name: table}
    gradient = product(inputs[0].T, slopes)
    if name.endswith("output"):
        return {name: gradient[:-1], bias_of(name): gradient[-1]}
    if name.startswith("hidden"):
        return {name: gradient, bias_of(name): slopes.sum(0)}
    return {name: gradient.reshape(parameters[name].shape)}


def with_axes(name: str, tables: Parameters) -> Floats:
    """A view in which a hidden layer's three groups of inputs are an axis of their own."""
    values = tables[name]
    return values.reshape(3, -1, values.shape[1]) if name.startswith("hidden") else values


def term_of(batch: int, *columns: np.ndarray) -> Term:
    """From arrays with a row for each (time, batch)."""
    return tuple(rows.reshape(-1, batch, rows.shape[1]) for rows in columns)


def with_ones(rows: Floats) -> Floats:
    """With a column of ones, products add the bias and sum its gradient, and save two passes over the scores."""
    return np.column_stack([rows, np.ones(len(rows), rows.dtype)])


def flat(values: Floats) -> Floats:
    return values.reshape(-1, values.shape[2])
