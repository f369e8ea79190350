"""A curve through labelled points, as SVG."""

import math
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

_WIDTH, _HEIGHT = 440, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 390, 24, 270
_LETTER_WIDTH, _LINE_HEIGHT = 7, 13


class Point(NamedTuple):
    x: float
    y: float
    label: str
    is_marked: bool


def curve(points: Sequence[Point], x_name: str, y_name: str) -> str:
    """Joins the points in order. The page styles the classes grid, curve and marked."""
    x_ticks, y_ticks = _ticks([p.x for p in points]), _ticks([p.y for p in points])
    parts = []
    for tick in x_ticks:
        x = _scaled(tick, x_ticks, _LEFT, _RIGHT)
        parts.append(f'<path class="grid" d="M{x} {_TOP}V{_BOTTOM}"/>')
        parts.append(_text(x, _BOTTOM + 18, f"{tick:g}", "middle"))
    for tick in y_ticks:
        y = _scaled(tick, y_ticks, _BOTTOM, _TOP)
        parts.append(f'<path class="grid" d="M{_LEFT} {y}H{_RIGHT}"/>')
        parts.append(_text(_LEFT - 8, y + 4, f"{tick:g}", "end"))
    parts.append(_text((_LEFT + _RIGHT) // 2, _HEIGHT - 10, x_name, "middle"))
    upright = _text(-(_TOP + _BOTTOM) // 2, 14, y_name, "middle")
    parts.append(f'<g transform="rotate(-90)">{upright}</g>')

    placed = [
        p._replace(x=_scaled(p.x, x_ticks, _LEFT, _RIGHT), y=_scaled(p.y, y_ticks, _BOTTOM, _TOP))
        for p in points
    ]
    parts.append(f'<path class="curve" d="M{"L".join(f"{p.x} {p.y}" for p in placed)}"/>')
    for point in sorted(placed, key=lambda point: point.is_marked):
        look = 'class="marked" r="6"' if point.is_marked else 'r="3.5"'
        title = f"<title>{escape(point.label)}</title>"
        parts.append(f'<circle {look} cx="{point.x}" cy="{point.y}">{title}</circle>')
    parts += [_text(p.x + 6, p.y - 7, p.label, "start") for p in _with_room_for_a_label(placed)]
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="{escape(y_name)} against {escape(x_name)}">{"".join(parts)}</svg>'
    )


def _ticks(values: Sequence[float]) -> list[float]:
    """Two to seven round numbers that span the values."""
    low, high = min(values), max(values)
    if low == high:
        low, high = max(low - 1, min(low, 0)), high + 1
    unit = 10.0 ** math.floor(math.log10((high - low) / 5))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if unit * factor * 5 >= high - low)
    return [step * index for index in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _scaled(value: float, ticks: Sequence[float], start: int, end: int) -> int:
    return round(start + (end - start) * (value - ticks[0]) / (ticks[-1] - ticks[0]))


def _with_room_for_a_label(points: Sequence[Point]) -> Iterator[Point]:
    labelled: list[Point] = []
    for point in sorted(points, key=lambda point: not point.is_marked):
        if not any(_labels_overlap(point, other) for other in labelled):
            labelled.append(point)
            yield point


def _labels_overlap(first: Point, second: Point) -> bool:
    left, right = sorted([first, second])
    is_beside = right.x - left.x > _LETTER_WIDTH * len(left.label)
    return not is_beside and abs(left.y - right.y) < _LINE_HEIGHT


def _text(x: float, y: float, text: str, anchor: str) -> str:
    return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{escape(text)}</text>'
