"""Reading the plain lines of a large ARPA file quickly. Any other line is left to the careful reader."""

from typing import NamedTuple

import numpy as np

from acrf.arrays import Floats, Ints, offsets_of
from acrf.compiled import kernel_in_place

_LINES = 2**18  # at a time
_SPACE, _TAB, _NEWLINE, _MINUS, _PLUS, _POINT, _ZERO, _E = b" \t\n-+.0e"


class _Spellings(NamedTuple):
    text: Ints  # UTF-8, end to end
    offsets: Ints
    table: Ints  # an open hash table of their numbers


class PlainLines:
    def __init__(self, data: bytes, spellings: list[str], order: int, most_log_prob: float) -> None:
        encoded = [spelling.encode() for spelling in spellings]
        table = np.full(1 << (3 * len(encoded)).bit_length(), -1, np.int32)
        self._spellings = _Spellings(
            np.frombuffer(b"".join(encoded), np.uint8), offsets_of([*map(len, encoded)]), table
        )
        _enter(self._spellings)
        self._data, self._most = np.frombuffer(data, np.uint8), most_log_prob
        self._words, self._values = np.empty((_LINES, order), np.int32), np.empty((_LINES, 2))

    def read(self, at: int) -> tuple[Ints, Floats, int]:
        """Some lines from a byte on: their words, their log probabilities and back-off weights, and the next byte."""
        count, at = _read(self._data, at, self._spellings, self._most, self._words, self._values)
        return self._words[:count], self._values[:count], at


@kernel_in_place
def _slot(spellings: _Spellings, text: Ints, start: int, stop: int) -> int:
    """Where some bytes are in the table, or belong."""
    slot = 0
    for at in range(start, stop):
        slot = (slot + text[at]) * 0x2545F4914F6CDD1D
    slot = (slot >> 32) & (len(spellings.table) - 1)
    while spellings.table[slot] >= 0:
        word = spellings.table[slot]
        same = spellings.offsets[word + 1] - spellings.offsets[word] == stop - start
        for at in range(stop - start if same else 0):
            same &= spellings.text[spellings.offsets[word] + at] == text[start + at]
        if same:
            break
        slot = (slot + 1) & (len(spellings.table) - 1)
    return slot


@kernel_in_place
def _enter(spellings: _Spellings) -> None:
    for word in range(len(spellings.offsets) - 1):
        spellings.table[_slot(spellings, spellings.text, spellings.offsets[word], spellings.offsets[word + 1])] = word


@kernel_in_place
def _number(data: Ints, start: int, stop: int) -> tuple[bool, float]:
    """Whether the bytes are a decimal of modest length, with or without an exponent, and its value."""
    at, value, digits, decimals, pointed = start + (data[start] == _MINUS), 0.0, 0, 0, False
    while at < stop and (_ZERO <= data[at] < _ZERO + 10 or (data[at] == _POINT and not pointed)):
        if data[at] == _POINT:
            pointed = True
        else:
            value, digits, decimals = 10 * value + (data[at] - _ZERO), digits + 1, decimals + pointed
        at += 1
    if at + 4 == stop and data[at] == _E and (data[at + 1] == _MINUS or data[at + 1] == _PLUS):
        tens, ones = data[at + 2] - _ZERO, data[at + 3] - _ZERO
        if 0 <= tens < 10 and 0 <= ones < 10:
            decimals, at = decimals + (10 * tens + ones) * (1 if data[at + 1] == _MINUS else -1), stop
    if at < stop or not 0 < digits < 30:
        return False, 0.0
    return True, max((-value if data[start] == _MINUS else value) / 10.0**decimals, -99.0)


@kernel_in_place
def _read(data: Ints, start: int, spellings: _Spellings, most: float, words: Ints, values: Floats) -> tuple[int, int]:
    order = words.shape[1]
    for line in range(len(words)):
        at, field, values[line, 1] = start, 0, 0.0
        while at < len(data) and data[at] != _NEWLINE:
            if data[at] == _SPACE or data[at] == _TAB:
                at += 1
                continue
            first = at
            while at < len(data) and data[at] != _SPACE and data[at] != _TAB and data[at] != _NEWLINE:
                at += 1
            if 1 <= field <= order:
                words[line, field - 1] = spellings.table[_slot(spellings, data, first, at)]
                plain = words[line, field - 1] >= 0
            else:
                plain, values[line, min(field, 1)] = _number(data, first, at)
            if not plain or field > order + 1:
                return line, start
            field += 1
        if field <= order or values[line, 0] > most or values[line, 1] >= 99:
            return line, start
        start = at + 1
    return len(words), start
