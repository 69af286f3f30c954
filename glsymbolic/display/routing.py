"""The curves between placed nodes, and a free spot for each curve's label. Lengths are in points."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from glsymbolic.display.placement import Pairs, Points
from glsymbolic.errors import TooLargeError

_ALONG = np.linspace(0, 1, 161)[:, None]
_LABEL_SPOTS = (0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82)
_CLEARANCE, _ARROW_ROOM = 6.0, 9.0
_BETWEEN_LABELS = np.array([8.0, 0.0])  # two rates side by side would read as a product
_GROWTH, _TRIES, _PATIENCE = 1.15, 12, 5


class Routes(NamedTuple):
    centres: Points
    curves: list[Points]
    spots: Points


def routed(places: Points, node_sizes: Points, pairs: Pairs, label_sizes: Points, spacing: Points) -> Routes:
    """Spread the nodes from ``spacing`` until no curve meets a node on its way, and no label meets a label or a node.

    A label is kept off other curves too, unless that takes several times the room.
    """
    for attempt in range(_TRIES):
        centres = places * spacing * _GROWTH**attempt
        curves = _curves(centres, node_sizes / 2, pairs, label_sizes)
        if curves is not None:
            spots = _spots(centres, node_sizes / 2, curves, label_sizes / 2, strict=attempt < _PATIENCE)
            if spots is not None:
                return Routes(centres, curves, spots)
    raise TooLargeError("the graph is too dense to draw with its labels apart; print it, or draw a part of it")


def _within(points: Points, centres: Points, halves: Points) -> np.ndarray:
    """For each point and each box, whether the point is inside."""
    return np.asarray((np.abs(points[:, None] - centres) < halves).all(axis=2))


def _curves(centres: Points, halves: Points, pairs: Pairs, label_sizes: Points) -> list[Points] | None:
    bundles: dict[tuple[int, int], list[int]] = {}
    for link, (u, v) in enumerate(pairs):
        bundles.setdefault((min(u, v), max(u, v)), []).append(link)
    curves: dict[int, Points] = {}
    leaving: dict[int, list[Points]] = {node: [] for node in range(len(centres))}
    # Loops come last, to take the side of their node that the other curves leave free.
    for (u, v), links in sorted(bundles.items(), key=lambda item: item[0][0] == item[0][1]):
        sizes = label_sizes[links]
        if u == v:
            choices = [_loops(centres[u], halves[u], leaving[u], sizes)]
        else:
            choices = _arcs(centres[u], centres[v], centres.mean(axis=0), sizes)
        others = [node for node in range(len(centres)) if node not in (u, v)]
        clear = (c for c in choices if not _within(np.vstack(c), centres[others], halves[others] + _CLEARANCE).any())
        if (bundle := next(clear, None)) is None:
            return None
        for link, curve in zip(links, bundle, strict=True):
            visible = curve[~_within(curve, centres[[u, v]], halves[[u, v]] * 0.92).any(axis=1)]
            if len(visible) < len(curve) // 8:
                return None
            leaving[u].append(visible[0] - centres[u])
            leaving[v].append(visible[-1] - centres[v])
            curves[link] = visible if pairs[link][0] == u else visible[::-1]
    return [curves[link] for link in range(len(pairs))]


def _arcs(start: Points, end: Points, middle: Points, label_sizes: Points) -> list[list[Points]]:
    """Ways to draw the links between two nodes side by side: the straightest first, then bent away from ``middle``."""
    length = float(np.linalg.norm(end - start))
    normal = np.array([start[1] - end[1], end[0] - start[0]]) / length
    outwards = 1 if normal @ (start + end - 2 * middle) >= 0 else -1
    gap = max(float((label_sizes @ np.abs(normal)).max()) + 6, min(0.25 * length, 30))
    fan = (np.arange(len(label_sizes))[::-1] - (len(label_sizes) - 1) / 2) * gap
    shifts = [0, *(side * outwards * shift for shift in np.arange(12, 0.45 * length, 12) for side in (1, -1))]
    line, bulge = start + _ALONG * (end - start), 4 * _ALONG * (1 - _ALONG) * normal
    return [[line + (shift + offset) * bulge for offset in fan] for shift in shifts]


def _loops(centre: Points, half: Points, taken: Sequence[Points], label_sizes: Points) -> list[Points]:
    """Circles through a node, one inside the next, in the widest angle between the directions ``taken``."""
    angles = np.sort([np.arctan2(y, x) for x, y in taken] or [-np.pi / 2])
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    heading = angles[gaps.argmax()] + gaps.max() / 2
    axis, turn = np.array([np.cos(heading), np.sin(heading)]), heading + np.pi + 2 * np.pi * _ALONG
    lengths = half.max() + 12 + np.cumsum(label_sizes.max(axis=1) + 8)
    return [centre + length / 2 * (axis + np.hstack([np.cos(turn), np.sin(turn)])) for length in lengths]


def _spots(centres: Points, halves: Points, curves: list[Points], label_halves: Points, strict: bool) -> Points | None:
    spots = np.array([curve[len(curve) // 2] for curve in curves]).reshape(-1, 2)
    if not label_halves.any():
        return spots
    points = np.vstack(curves)
    owners = np.repeat(np.arange(len(curves)), [len(curve) for curve in curves])
    ends = np.array([curve[end] for curve in curves for end in (0, -1)])
    for link, (curve, half) in enumerate(zip(curves, label_halves, strict=True)):
        tried = curve[[int(share * len(curve)) for share in _LABEL_SPOTS]]
        free = ~_within(tried, centres, halves + half + 2).any(axis=1)
        free &= ~_within(tried, ends, half + _ARROW_ROOM).any(axis=1)
        covered = _within(points[owners != link], tried, half + 1).sum(axis=0)
        if strict:
            free &= covered == 0
        if not free.any():
            return None
        spots[link] = tried[free][covered[free].argmin()]
        centres, halves = np.vstack([centres, spots[link]]), np.vstack([halves, half + _BETWEEN_LABELS])
    return spots
