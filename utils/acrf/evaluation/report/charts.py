"""Small charts as inline SVG, so that the report needs no script and no network."""

import math
from collections.abc import Mapping, Sequence
from html import escape

_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 440, 240, 62, 16, 24, 40
Point = tuple[float, float]


def _figure(title: str, parts: list[str], height: float) -> str:
    svg = f'<svg viewBox="0 0 {_WIDTH} {height}" role="img" aria-label="{escape(title)}">{"".join(parts)}</svg>'
    return f"<figure><figcaption>{escape(title)}</figcaption>{svg}</figure>"


def _text(x: float, y: float, text: str, anchor: str, kind: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" text-anchor="{anchor}" class="{kind}">{escape(text)}</text>'


def _ticks(values: Sequence[float], least_step: float = 0.0) -> list[float]:
    """Round numbers that span the values."""
    low, high = min(values), max(values)
    rough = max((high - low) / 5, least_step) or abs(high) / 5 or 1
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * multiple for multiple in (1, 2, 5, 10) if power * multiple >= rough)
    first = math.floor(low / step)
    return [step * at for at in range(first, max(math.ceil(high / step), first + 1) + 1)]


def line_chart(title: str, x_label: str, series: Mapping[str, Sequence[Point]]) -> str:
    series = {name: points for name, points in series.items() if points}
    if not series:
        return ""
    xs, ys = (_ticks([p[axis] for points in series.values() for p in points], 1 - axis) for axis in (0, 1))

    def place(x: float, y: float) -> Point:
        across, up = (x - xs[0]) / (xs[-1] - xs[0]), (y - ys[0]) / (ys[-1] - ys[0])
        return _LEFT + across * (_WIDTH - _LEFT - _RIGHT), _HEIGHT - _BOTTOM - up * (_HEIGHT - _TOP - _BOTTOM)

    parts = [_text(place(x, 0)[0], _HEIGHT - _BOTTOM + 16, f"{x:g}", "middle") for x in xs]
    parts.append(_text((_WIDTH + _LEFT) / 2, _HEIGHT - 6, x_label, "middle"))
    for tick in ys:
        y = place(0, tick)[1]
        parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>')
        parts.append(
            _text(
                _LEFT - 6,
                y + 4,
                f"{tick / 1e6:g} M" if tick >= 1e5 else f"{tick:.0f}" if tick >= 1e3 else f"{tick:.4g}",
                "end",
            )
        )
    for number, (name, points) in enumerate(series.items()):
        placed = [place(*point) for point in points]
        parts.append(f'<polyline class="line s{number}" points="{" ".join(f"{x:.1f},{y:.1f}" for x, y in placed)}"/>')
        for (x, y), point in zip(placed, points):
            parts.append(
                f'<circle class="s{number}" cx="{x:.1f}" cy="{y:.1f}" r="2.5"><title>{point[1]:g}</title></circle>'
            )
        parts.append(_text(_LEFT + 90 * number, 12, name, "start", f"s{number}"))
    return _figure(title, parts, _HEIGHT)


def bar_chart(title: str, bars: Sequence[tuple[str, float, Sequence[float]]], digits: int = 1) -> str:
    """Each bar is a label, a value, and an interval or nothing."""
    if not bars:
        return ""
    left = 96
    scale = (_WIDTH - left - 48) / (max(max([value, *interval]) for _, value, interval in bars) or 1)
    parts = []
    for number, (label, value, interval) in enumerate(bars):
        y = 24 * number + 4
        parts.append(_text(left - 8, y + 13, label if len(label) < 15 else label[:13] + "…", "end"))
        parts.append(f'<rect class="s0" x="{left}" y="{y}" width="{value * scale:.1f}" height="17"/>')
        if interval:
            low, high = (left + scale * end for end in interval)
            parts.append(f'<path class="whisker" d="M{low:.1f} {y + 4}v9m0 -4.5H{high:.1f}m0 -4.5v9"/>')
        parts.append(_text(left + scale * max([value, *interval]) + 6, y + 13, f"{value:.{digits}f}", "start"))
    return _figure(title, parts, 24 * len(bars) + 6)
