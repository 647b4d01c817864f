"""Summing over shards, always half by half. Rounding is then the same however the halves are shared among workers."""

from collections.abc import Callable
from typing import Any


def _halves(shards: range) -> list[range]:
    return [shards[: len(shards) // 2], shards[len(shards) // 2 :]] if len(shards) > 1 else [shards]


def shared_out(shards: range, workers: int) -> list[range]:
    """Halves of halves: as few as keep the workers evenly busy, since each has to be written and read."""
    shares = [shards]
    while len(shares) < min(len(shards), 4 * workers) and (len(shares) % workers or len(set(map(len, shares))) > 1):
        shares = [half for share in shares for half in _halves(share)]
    return shares


def sum_by_halves(shards: range, is_known: Callable[[range], bool], sum_of: Callable[[range], Any]) -> Any:
    if is_known(shards):
        return sum_of(shards)
    first, second = (sum_by_halves(half, is_known, sum_of) for half in _halves(shards))
    return first + second
