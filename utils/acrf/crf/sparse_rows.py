"""Products of shortlists, which are the rows of a sparse matrix, with dense tables."""

import numpy as np

from acrf import lanes
from acrf.arrays import Floats, aligned_zeros
from acrf.compiled import kernel, kernel_in_place
from acrf.crf.shortlists import Shortlists
from acrf.lanes import LANES

_TILE = 4 * LANES  # states
_REPAYS_TILES = 20  # entries for each Gaussian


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


def window_sums(shortlists: Shortlists, table: Floats) -> Floats:
    """(frames + offsets - 1, states): each entry of frame t adds posterior * table[gaussian, j] to row t + j.

    Over many frames it pays to copy out the table a tile at a time, which then stays in the cache.
    """
    gaussians, offsets, states = table.shape
    result = np.zeros((len(shortlists.gaussians) + offsets - 1, states), np.float32)
    if shortlists.gaussians.size < _REPAYS_TILES * gaussians:
        add_rows(shortlists, table.reshape(gaussians, -1), result.ravel(), states)
        return result
    tile = aligned_zeros((gaussians, _TILE))
    for low in range(0, states, _TILE):
        sums = aligned_zeros((len(result), _TILE))
        for offset in range(offsets):
            tile[:, : states - low] = table[:, offset, low : low + _TILE]
            _add_tile_rows(shortlists, tile, sums[offset:])
        result[:, low : low + _TILE] = sums[:, : states - low]
    return result


@kernel_in_place
def _add_tile_rows(shortlists: Shortlists, tile: Floats, sums: Floats) -> None:
    gaussians, posteriors = shortlists
    for t in range(len(gaussians)):
        a = b = c = d = lanes.constant(0.0)
        for entry in range(gaussians.shape[1]):
            at, share = gaussians[t, entry] * _TILE, lanes.constant(posteriors[t, entry])
            a, b = a + share * lanes.load(tile, at), b + share * lanes.load(tile, at + LANES)
            c, d = c + share * lanes.load(tile, at + 2 * LANES), d + share * lanes.load(tile, at + 3 * LANES)
        at = t * _TILE
        lanes.store(sums, at, a + lanes.load(sums, at))
        lanes.store(sums, at + LANES, b + lanes.load(sums, at + LANES))
        lanes.store(sums, at + 2 * LANES, c + lanes.load(sums, at + 2 * LANES))
        lanes.store(sums, at + 3 * LANES, d + lanes.load(sums, at + 3 * LANES))
