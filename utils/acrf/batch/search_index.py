"""The index that `acrf transcribe --index` writes: the lattices of one run's recordings, end to end."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.batch.draft import STATE
from acrf.io import store
from acrf.search.keywords import STEP, Arcs
from acrf.timebase import Seconds, frame_step

_GAP = 256  # steps between two recordings, which no arc spans
_LEVELS_A_NAT = 32  # in a stored posterior


@dataclass(frozen=True)
class SearchIndex:
    names: list[str]  # of the recordings
    first_step: Ints  # (recordings + 1,)
    step_seconds: Seconds
    phones: list[str]
    rivalry: Floats  # see `Arcs.rivalry`
    has_words: bool  # or else the lattices are of phones, and know nothing of where words start
    arcs_a_step: Ints  # that start there
    length: Ints  # (arcs,) and the rest likewise
    phone: Ints
    opens: Ints
    code: Ints
    surprise: Ints  # minus the log posterior, in levels

    @cached_property
    def arcs(self) -> Arcs:
        starts = np.repeat(np.arange(len(self.arcs_a_step), dtype=np.int32), self.arcs_a_step)
        posteriors = np.exp(np.arange(256, dtype=np.float32) / -_LEVELS_A_NAT)[self.surprise]
        return Arcs(starts, self.length, self.phone, self.opens.view(bool), self.code, posteriors)


def index_name(recordings: Iterable[str]) -> str:
    """Runs over other recordings may write into the same folder."""
    return f"index-{zlib.crc32(ascii(sorted(recordings)).encode()):08x}.h5"


class IndexWriter:
    def __init__(self, phones: list[str], rate: int, *, has_words: bool) -> None:
        self._phones = phones
        self._rate = rate
        self._has_words = has_words
        self._arcs: dict[str, Arcs] = {}
        self._rivalry = np.zeros((len(phones), len(phones)))

    def add(self, name: str, segments: list[Arcs]) -> None:
        arcs = Arcs.joined(segments)
        order = np.argsort(arcs.start, kind="stable")
        self._arcs[name] = Arcs._make(column[order] for column in arcs)
        self._rivalry += sum(segment.rivalry(len(self._phones)) for segment in segments)

    def write(self, folder: Path, name: str) -> None:
        firsts = offsets_of([int(arcs.start.max(initial=0)) + _GAP for arcs in self._arcs.values()])
        arcs = Arcs.joined([own._replace(start=own.start + at) for own, at in zip(self._arcs.values(), firsts)])
        index = SearchIndex(
            names=list(map(ascii, self._arcs)),
            first_step=firsts,
            step_seconds=STEP * frame_step(self._rate),
            phones=self._phones,
            rivalry=self._rivalry,
            has_words=self._has_words,
            arcs_a_step=np.bincount(arcs.start).astype(np.uint16),
            length=arcs.length,
            phone=arcs.phone,
            opens=arcs.opens.astype(np.uint8),
            code=arcs.code,
            surprise=np.rint(-_LEVELS_A_NAT * np.log(arcs.posterior)).clip(0, 255).astype(np.uint8),
        )
        store.save(folder / STATE / name, index)
