"""Praat TextGrids: the long, short, chronological and binary forms are read, and the long one is written.

In a text file, Praat reads only numbers, quoted strings and <flags>. All else is comment.
"""

import math
import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

from acrf.errors import AcrfError
from acrf.io.annotation import Annotation, Interval, Tier, unused_name
from acrf.io.files import write_text
from acrf.io.text import decode, normalised, read_bytes

_BINARY, _CHRONOLOGICAL = b"ooBinaryFile", "Praat chronological TextGrid text file"
_TOKEN = re.compile(
    r'"(?P<string>(?:[^"]|"")*+)"|<(?P<flag>\w+)>|!.*|\[[^\]\n"]*\]'
    r"|(?<![\w.])(?P<number>[-+]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][-+]?\d+)?)",
    re.ASCII,
)
_LABEL_LINE = re.compile(r'^(\s*(?:text|mark|name) *= *")(.*)("[ \t]*)$', re.M)
_ROUNDING = 1e-6  # seconds by which other programs' intervals may overlap


def is_textgrid(text: str) -> bool:
    return bool(re.match(rf'\s*(File type *= *)?"(ooTextFile|{_CHRONOLOGICAL})', text))


def read_textgrid(path: Path, encoding: str = "") -> Annotation:
    """With nothing left out, and with labels exactly as they are."""
    data = read_bytes(path)
    if data.startswith(_BINARY):
        return _checked(_grid(_Binary(data, path)), path)
    text = decode(path, data, encoding)
    try:
        grid = _grid(_Text(text, path))
    except AcrfError as problem:
        try:  # some programs do not double the quotes in a label
            grid = _grid(_Text(_LABEL_LINE.sub(lambda m: m[1] + m[2].replace('"', '""') + m[3], text), path))
        except AcrfError:
            raise problem from None
    return _checked(grid, path)


class _Text:
    def __init__(self, text: str, path: Path) -> None:
        if not is_textgrid(text):
            raise AcrfError(f"{path}: is not a TextGrid. In Praat, save it with 'Save as text file'.")
        self._text, self._path = text, path
        self._tokens = (match for match in _TOKEN.finditer(text) if match.lastgroup)
        self._next = next(self._tokens, None)
        self.chronological = self.string() == _CHRONOLOGICAL

    def refuse(self, expected: str) -> AcrfError:
        line = self._text.count("\n", 0, self._next.start() if self._next else len(self._text.rstrip())) + 1
        return AcrfError(f"{self._path}:{line}: a TextGrid must have {expected} here. Correct it, or save it again.")

    def _take(self, kind: str) -> str:
        if self._next is None or self._next.lastgroup != kind:
            raise self.refuse(f"a {kind}")
        value, self._next = self._next[kind], next(self._tokens, None)
        return value

    def string(self) -> str:
        return self._take("string").replace('""', '"')

    class_name = string

    def number(self) -> float:
        return float(self._take("number").replace(",", "."))

    count = number

    def exists(self) -> bool:
        return self._take("flag") == "exists"

    def items(self, count: float, starting_with: str) -> Iterator[None]:
        """As many as follow, since a count is often wrong after editing by hand. But a file may not end early."""
        while self._next and self._next.lastgroup == starting_with:
            count -= 1
            yield
        if count > 0 and self._next is None:
            raise self.refuse("more intervals or tiers")

    def finish(self) -> None:
        if self._next:
            raise self.refuse("its end")


class _Binary:
    """Big-endian. A string is its length and ASCII, or else all ones, its length in characters, and UTF-16."""

    chronological = False

    def __init__(self, data: bytes, path: Path) -> None:
        self._data, self._path, self._at = data, path, len(_BINARY)

    def refuse(self, expected: str) -> AcrfError:
        return AcrfError(
            f"{self._path}: a binary TextGrid must have {expected} at byte {self._at}. "
            "In Praat, save it with 'Save as text file'."
        )

    def _take(self, size: int) -> bytes:
        if self._at + size > len(self._data):
            raise self.refuse("more")
        self._at += size
        return self._data[self._at - size : self._at]

    def class_name(self) -> str:
        return self._take(self._take(1)[0]).decode("latin-1")

    def string(self) -> str:
        if (size := int.from_bytes(self._take(2))) != 0xFFFF:
            return self._take(size).decode("latin-1")
        units = (self._take(2) for _ in range(int.from_bytes(self._take(2))))
        return b"".join(u + self._take(2) if 0xD8 <= u[0] < 0xDC else u for u in units).decode("utf-16-be", "replace")

    def number(self) -> float:
        return struct.unpack(">d", self._take(8))[0]

    def count(self) -> int:
        return int.from_bytes(self._take(4))

    def exists(self) -> bool:
        return self._take(1) != b"\0"

    def items(self, count: float, starting_with: str) -> range:
        return range(int(count))

    def finish(self) -> None:
        pass


def _grid(source: _Text | _Binary) -> Annotation:
    def add_item(tier: Tier) -> None:
        start = source.number()
        tier.intervals.append(Interval(start, start if tier.points else source.number(), source.string()))

    if not source.chronological and source.class_name().split(" ")[0] != "TextGrid":
        raise source.refuse("the class TextGrid")
    span, tiers = (source.number(), source.number()), []
    for _ in source.items(source.count() if source.chronological or source.exists() else 0, "string"):
        if (kind := source.class_name().split(" ")[0]) not in ("IntervalTier", "TextTier"):
            raise source.refuse("IntervalTier or TextTier")
        tiers.append(Tier(source.string(), [], kind == "TextTier", (source.number(), source.number())))
        for _ in () if source.chronological else source.items(source.count(), "number"):
            add_item(tiers[-1])
    for _ in source.items(0, "number") if source.chronological else ():
        if (number := source.number()) not in range(1, len(tiers) + 1):
            raise source.refuse("a tier's number")
        add_item(tiers[int(number) - 1])
    source.finish()
    return Annotation([replace(tier, intervals=sorted(tier.intervals)) for tier in tiers], *span)


def _checked(grid: Annotation, path: Path) -> Annotation:
    times = [grid.start, grid.end, *(time for tier in grid.tiers for time in tier.span or ())]
    if not all(map(math.isfinite, [*times, *(t for tier in grid.tiers for i in tier.intervals for t in i[:2])])):
        raise AcrfError(f"{path}: has a time that is not a number. Correct it.")
    for tier in grid.tiers:
        clock = -math.inf
        for start, end, _ in () if tier.points else tier.labelled:
            if not clock - _ROUNDING <= start < end:
                raise AcrfError(f"{path}: tier '{tier.name}' has an impossible interval at {start} s. Correct it.")
            clock = end
    return grid


def textgrid_text(grid: Annotation) -> str:
    """It is made long enough for all its intervals, and the gaps between them are filled."""
    start, end = _cover((grid.start, grid.end), [interval for tier in grid.tiers for interval in tier.intervals])
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", *_times(start, end, 0)]
    lines += ["tiers? <exists> ", f"size = {len(grid.tiers)} ", "item []: "]
    for number, tier in enumerate(grid.tiers, 1):
        span = _cover(tier.span or (start, end), tier.intervals)
        kind, noun = ("TextTier", "points") if tier.points else ("IntervalTier", "intervals")
        items = tier.intervals if tier.points else list(_without_gaps(tier.intervals, *span))
        lines += [f"    item [{number}]:", f'        class = "{kind}" ', f"        name = {_quoted(tier.name)} "]
        lines += [*_times(*span, 8), f"        {noun}: size = {len(items)} "]
        for at, item in enumerate(items, 1):
            lines.append(f"        {noun} [{at}]:")
            lines += [f"{'':12}number = {_number(item.start)} "] if tier.points else _times(item.start, item.end, 12)
            lines.append(f"{'':12}{'mark' if tier.points else 'text'} = {_quoted(item.label)} ")
    return "\n".join([*lines, ""])


def _cover(span: tuple[float, float], intervals: list[Interval]) -> tuple[float, float]:
    return min([span[0], *(i.start for i in intervals)]), max([span[1], *(i.end for i in intervals)])


def _without_gaps(intervals: list[Interval], clock: float, last: float) -> Iterator[Interval]:
    for start, end, label in intervals:
        if start > clock + 1e-8:
            yield Interval(clock, clock := start, "")
        if end > clock:
            yield Interval(clock, clock := end, label)
    if last > clock or not intervals:
        yield Interval(clock, last, "")


def _times(start: float, end: float, indent: int) -> list[str]:
    return [f"{'':{indent}}xmin = {_number(start)} ", f"{'':{indent}}xmax = {_number(end)} "]


def _number(value: float) -> str:
    """Exact, and with no exponent, which other programs' readers refuse."""
    text = repr(float(value))
    return (format(Decimal(text), "f") if "e" in text else text).removesuffix(".0")


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


def read_tiers(path: Path, encoding: str = "") -> dict[str, list[Interval]]:
    """Only the labelled intervals of each interval tier."""
    tiers: dict[str, list[Interval]] = {}
    for tier in read_textgrid(path, encoding).tiers:
        if not tier.points:
            tiers[unused_name(tier.name, tiers)] = [i._replace(label=normalised(i.label)) for i in tier.labelled]
    return tiers


def write_tiers(path: Path, tiers: Mapping[str, Sequence[Interval]], duration: float) -> None:
    write_text(path, textgrid_text(Annotation([Tier(name, sorted(tiers[name])) for name in tiers], 0, duration)))
