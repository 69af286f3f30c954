"""A tree of labelled boxes that grows from left to right, so that long names fit and a large tree is tall."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from glsymbolic.display.canvas import GREY, HINTING, INK, extent, write
from glsymbolic.display.labels import Label

_ROW, _BOX, _GAP, _PADDING = 24.0, 18.0, 20.0, 5.0


def draw_tree(outline: Sequence[tuple[int, str]], ax: Axes) -> Axes:
    """``outline`` has the depth and the text of each box, each before those under it. The axes count in points."""
    depths = [depth for depth, _ in outline]
    widths = np.array([HINTING * extent(Label(text))[0] + 2 * _PADDING for _, text in outline])
    columns = [widths[np.equal(depths, depth)].max() + _GAP for depth in range(max(depths) + 1)]
    lefts = np.cumsum([0, *columns])[depths]
    children: list[list[int]] = [[] for _ in outline]
    latest: dict[int, int] = {}
    for box, depth in enumerate(depths):
        latest[depth] = box
        if depth:
            children[latest[depth - 1]].append(box)
    heights = -_ROW * np.cumsum([not under for under in children])
    for box in reversed(range(len(outline))):
        if under := children[box]:
            heights[box] = (heights[under[0]] + heights[under[-1]]) / 2
        left, right, height = lefts[box], lefts[box] + widths[box], heights[box]
        for child in under:
            fork, end = lefts[child] - _GAP / 2, heights[child]
            ax.plot([right, fork, fork, lefts[child]], [height, height, end, end], color=GREY, linewidth=1)
        shade = "#e9eef4" if under else "white"
        ax.add_patch(Rectangle((left, height - _BOX / 2), widths[box], _BOX, facecolor=shade, edgecolor=INK, lw=0.8))
        write(ax, left + _PADDING, height - 3.5, Label(outline[box][1]), ha="left", va="baseline")
    ax.set(xlim=(-2, (lefts + widths).max() + 2), ylim=(heights.min() - _ROW / 2, -_ROW / 2))
    ax.set_axis_off()
    return ax
