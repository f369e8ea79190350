"""A lattice as SVG: time runs to the right, and each word is a bar over its span."""

import html
import re
from collections.abc import Sequence
from typing import Any

from tfbias.recovery.arc import Arc

_ROW, _LETTER, _MARGIN = 30, 7.5, 12
_FEWEST_PIXELS_A_SECOND, _MOST_PIXELS_A_SECOND = 300, 1200
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def as_svg(times: Sequence[float], every: Sequence[Arc], best: set[Arc], behind_best: Any) -> str:
    """The best path is the first row. Each other word shows how many nats it trails that."""
    arcs = sorted(
        (arc for arc in every if arc.word),
        key=lambda arc: (arc not in best, behind_best(arc), times[arc.source]),
    )

    # Copies of a word at one time are drawn once.
    firsts = {(a.word, times[a.source], times[a.target]): a for a in reversed(arcs)}
    arcs = [arc for arc in arcs if firsts[arc.word, times[arc.source], times[arc.target]] is arc]

    def label(arc: Arc) -> str:
        return arc.word if arc in best else f"{arc.word} −{behind_best(arc):.1f}"

    needed = (
        _LETTER * (len(label(arc)) + 1) / max(times[arc.target] - times[arc.source], 1e-3)
        for arc in arcs
    )
    scale = min(max([_FEWEST_PIXELS_A_SECOND, *needed]), _MOST_PIXELS_A_SECOND)
    origin = min((times[arc.source] for arc in arcs), default=0.0)
    rows: list[list[tuple[float, float]]] = [[]]
    shapes = []
    for arc in arcs:
        left = _MARGIN + scale * (times[arc.source] - origin)
        width = max(scale * (times[arc.target] - times[arc.source]), _LETTER * len(label(arc)))
        free = (
            n
            for n, row in enumerate(rows)
            if n and all(b <= left or a >= left + width for a, b in row)
        )
        row = 0 if arc in best else next(free, len(rows))
        rows += [[]] * (row == len(rows))
        rows[row].append((left, left + width))
        top, fill = _MARGIN + _ROW * row, "#ffd98a" if arc.heard else "#e3ebf5"
        weight = "bold" if arc in best else "normal"
        shapes.append(
            f'<rect x="{left:.0f}" y="{top}" width="{width:.0f}" height="24" rx="5" fill="{fill}" '
            f'stroke="#789"/><text x="{left + width / 2:.0f}" y="{top + 16}" '
            f'font-weight="{weight}">{html.escape(_NOT_XML.sub("", label(arc)))}</text>'
        )
    right = max((end for row in rows for _, end in row), default=0) + _MARGIN
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{right:.0f}" '
        f'height="{_ROW * len(rows) + 2 * _MARGIN - 6}" font-family="sans-serif" font-size="12" '
        'text-anchor="middle">\n<rect width="100%" height="100%" fill="white"/>\n'
        + "\n".join(shapes)
        + "\n</svg>\n"
    )
