"""Bar charts as SVG."""

from collections.abc import Callable
from html import escape
from typing import NamedTuple

from ..results import Results
from .figures import AGAINST_OPENFHE, WORKLOADS, overhead, sides

WIDTH, LEFT, SPAN, TOP, PITCH = 720, 250, 400, 40, 20
FONT = 'font-family="sans-serif" font-size="13"'
BLUE, ORANGE, GREY = "#2166ac", "#e08214", "#999999"


class Bar(NamedTuple):
    label: str
    value: float
    text: str
    colour: str


class Plot(NamedTuple):
    title: str
    bars: Callable[[Results], list[Bar]]


def leads(results: Results) -> list[Bar]:
    return [
        Bar(f"{work}, {results[job][side][0]['backend']}", lead.middle, f"{lead.middle:.1f}×", colour)
        for work, job in AGAINST_OPENFHE.items()
        for side, colour in (("ours", BLUE), ("avx2", GREY))
        if (lead := sides(results, job, "peer", side))
    ]


def costs(results: Results) -> list[Bar]:
    return [
        Bar(f"{work}, {name}", ratio.middle - 1, f"{ratio.middle - 1:+.1%}", colour)
        for work, job in WORKLOADS.items()
        for name, colour in (("sealed", BLUE), ("paper", ORANGE), ("basic", GREY), ("dmr", GREY))
        if (ratio := overhead(results, job, name))
    ]


def draw(title: str, bars: list[Bar]) -> str:
    height, longest = TOP + PITCH * len(bars) + 10, max(1e-9, *(bar.value for bar in bars))
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" {FONT}>',
        '<rect width="100%" height="100%" fill="white"/>',
        f'<text x="{WIDTH // 2}" y="22" text-anchor="middle" font-weight="bold">{escape(title)}</text>',
    ]
    for index, bar in enumerate(bars):
        y, length = TOP + PITCH * index, round(SPAN * max(bar.value, 0) / longest)
        lines += [
            f'<text x="{LEFT - 8}" y="{y + 12}" text-anchor="end">{escape(bar.label)}</text>',
            f'<rect x="{LEFT}" y="{y}" width="{length}" height="{PITCH - 5}" fill="{bar.colour}"/>',
            f'<text x="{LEFT + length + 6}" y="{y + 12}">{escape(bar.text)}</text>',
        ]
    return "\n".join([*lines, "</svg>\n"])


PLOTS = {
    "leads": Plot("Speed under sealed, as a multiple of the OpenFHE wheel's", leads),
    "costs": Plot("Time that the checks add to none", costs),
}
