"""Products of shortlists, which are the rows of a sparse matrix, with dense tables."""

import numpy as np

from acrf.arrays import Floats
from acrf.compiled import kernel, kernel_in_place
from acrf.crf.shortlists import Shortlists


@kernel_in_place
def add_rows(shortlists: Shortlists, table: Floats, output: Floats, stride: int) -> None:
    """For each entry of frame t, add posterior * table[gaussian] to the flat `output` from t * stride on."""
    size = shortlists.gaussians.shape[1]
    for t in range(len(shortlists.gaussians)):
        window = output[t * stride : t * stride + table.shape[1]]
        g, p = shortlists.gaussians[t], shortlists.posteriors[t]
        for at in range(0, size - 3, 4):  # four rows for each pass over the window
            a, b, c, d = table[g[at]], table[g[at + 1]], table[g[at + 2]], table[g[at + 3]]
            pa, pb, pc, pd = p[at], p[at + 1], p[at + 2], p[at + 3]
            for i in range(len(window)):
                window[i] += pa * a[i] + pb * b[i] + pc * c[i] + pd * d[i]
        for at in range(size - size % 4, size):
            a, pa = table[g[at]], p[at]
            for i in range(len(window)):
                window[i] += pa * a[i]


@kernel
def add_to_rows(shortlists: Shortlists, table: Floats, values: Floats, stride: int) -> None:
    """The transpose of `add_rows`: add posterior * the flat `values` from t * stride on to table[gaussian].

    Entries are taken Gaussian by Gaussian, so that each row of a large table is fetched from memory once.
    """
    (frames, size), width = shortlists.gaussians.shape, table.shape[1]
    ends = np.zeros(len(table) + 1, np.int64)
    for t in range(frames):
        for g in shortlists.gaussians[t]:
            ends[g + 1] += 1
    for g in range(len(table)):
        ends[g + 1] += ends[g]
    starts, p = np.empty(frames * size, np.int64), np.empty(frames * size, shortlists.posteriors.dtype)
    for t in range(frames):
        for entry in range(size):
            g = shortlists.gaussians[t, entry]
            starts[ends[g]], p[ends[g]] = t * stride, shortlists.posteriors[t, entry]
            ends[g] += 1
    at = 0
    for g in range(len(table)):
        row = table[g]
        while at + 4 <= ends[g]:
            a, b = values[starts[at] :], values[starts[at + 1] :]
            c, d = values[starts[at + 2] :], values[starts[at + 3] :]
            pa, pb, pc, pd = p[at], p[at + 1], p[at + 2], p[at + 3]
            for i in range(width):
                row[i] += pa * a[i] + pb * b[i] + pc * c[i] + pd * d[i]
            at += 4
        while at < ends[g]:
            a, pa = values[starts[at] :], p[at]
            for i in range(width):
                row[i] += pa * a[i]
            at += 1
