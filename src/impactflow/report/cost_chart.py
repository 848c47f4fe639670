"""Each model's cost against the square-root law, as a small SVG.

The Prefect UI shows images only, and Plotly needs a browser to make one.
"""

import math
from html import escape

from impactflow.report.summary import Rows

_COLOURS = {"paper": "#c2410c", "empirical": "#0369a1"}
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 700, 60, 380


def cost_chart(costs: Rows, title: str) -> str:
    points = [
        (
            row["model"],
            math.log10(row["sqrt_law_bps"]),
            math.log10(row["sqrt_law_bps"] * row["sqrt_law_ratio"]),
        )
        for row in costs
        if (row["side"], row["strategy"]) == ("sell", "ALL") and row["sqrt_law_bps"] and row["sqrt_law_ratio"]
    ]
    xs, ys = [x for _, x, _ in points] or [1.0], [y for _, _, y in points] or [1.0]
    across = range(math.floor(min(xs)), math.floor(max(xs)) + 2)
    up = range(math.floor(min(xs + ys)), math.floor(max(xs + ys)) + 2)

    def at(x: float, y: float) -> tuple[int, int]:
        return (
            round(_LEFT + (x - across[0]) / (len(across) - 1) * (_RIGHT - _LEFT)),
            round(_BOTTOM - (y - up[0]) / (len(up) - 1) * (_BOTTOM - _TOP)),
        )

    def text(x: float, y: float, words: str, extra: str = "") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="middle" {extra}>{escape(words)}</text>'

    def line(start: tuple[int, int], end: tuple[int, int], colour: str = "#ddd") -> str:
        return f'<path d="M{start[0]} {start[1]}L{end[0]} {end[1]}" stroke="{colour}"/>'

    parts = ['<rect width="720" height="430" fill="white"/>', text(360, 22, title, 'font-weight="bold"')]
    for x in across:
        parts += [line(at(x, up[0]), at(x, up[-1])), text(at(x, 0)[0], _BOTTOM + 18, f"{10.0**x:g}")]
    for y in up:
        parts += [
            line(at(across[0], y), at(across[-1], y)),
            text(_LEFT - 22, at(0, y)[1] + 4, f"{10.0**y:g}"),
        ]
    parts.append(line(at(across[0], across[0]), at(across[-1], across[-1]), "#444"))
    parts += [
        '<circle cx="{}" cy="{}" r="4" opacity=".7" fill="{}"/>'.format(*at(x, y), _COLOURS[m])
        for m, x, y in points
    ]
    parts += [
        text(220 + 110 * i, 46, f"● {model}", f'fill="{colour}"')
        for i, (model, colour) in enumerate(_COLOURS.items())
    ]
    parts += [text(480, 46, "— equal to the law", 'fill="#444"'), text(385, 420, "Square-root law (bps)")]
    parts.append(text(-220, 16, "Impact + permanent cost of selling by ALL (bps)", 'transform="rotate(-90)"'))
    frame = (
        'xmlns="http://www.w3.org/2000/svg" width="720" height="430" font-family="sans-serif" font-size="13"'
    )
    return f"<svg {frame}>{''.join(parts)}</svg>"
