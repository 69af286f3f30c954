"""The chance that k or more independent tests are true, with no diagram.

This is Rushdi's recurrence, arranged as a tree so that numpy does it in a few calls: neighbouring groups of tests are
merged by convolving the distributions of their counts. Every count from k up is kept as k. Nothing is subtracted.
"""

from __future__ import annotations

import numpy as np

from glsymbolic.values import Floats


def count_chances(k: int, true: Floats, false: Floats) -> tuple[float, float]:
    """The chances of k or more true, and of fewer."""
    if 2 * k > len(true) + 1:
        return count_chances(len(true) - k + 1, false, true)[::-1]
    return _outcome(_tree(k, true, false)[-1][:, 0])


def chances_of_the_others(k: int, true: Floats, false: Floats) -> tuple[tuple[float, float], Floats]:
    """As :func:`count_chances`; and for each test, the chances that the others give under k − 1, k − 1, and over."""
    n = len(true)
    if 2 * k > n + 1:
        chances, others = chances_of_the_others(n - k + 1, false, true)
        return chances[::-1], others[::-1]
    tree = _tree(k, true, false)
    counts = np.arange(k + 1)
    # outside[event, j, group] is the chance of the event when that group's own count is j.
    outside = np.array([counts < k - 1, counts == k - 1, counts == k], dtype=float)[:, :, None]
    for groups in reversed(tree[:-1]):
        width, size = groups.shape
        reach = outside[:, np.minimum(np.arange(2 * width - 1), k), : size // 2]
        siblings = groups[:, np.arange(size) ^ 1]
        if size <= width:
            outside = np.empty((3, width, size))
            for event, group in np.ndindex(3, size):
                outside[event, :, group] = np.correlate(reach[event, :, group // 2], siblings[:, group])
        else:
            windows = np.lib.stride_tricks.sliding_window_view(reach.repeat(2, axis=2), width, axis=1)
            outside = np.einsum("ejgi,ig->ejg", windows, siblings)
    others = outside[:, 0, :n]
    return _outcome(tree[-1][:, 0]), others / others.sum(axis=0)


def _outcome(distribution: Floats) -> tuple[float, float]:
    # Each rounded chance near 1 scales every count alike, so dividing by the total takes those errors out.
    enough, too_few = float(distribution[-1]), float(distribution[:-1].sum())
    return enough / (enough + too_few), too_few / (enough + too_few)


def _convolved(a: Floats, b: Floats) -> Floats:
    """``numpy.convolve``, without the long ends of a wide distribution, where its chances have faded to 0."""
    if len(a) < 1000:
        return np.convolve(a, b)
    result = np.zeros(len(a) + len(b) - 1)
    (i, j), (k, m) = (np.flatnonzero(chances)[[0, -1]] for chances in (a, b))
    result[i + k : j + m + 1] = np.convolve(a[i : j + 1], b[k : m + 1])
    return result


def _tree(k: int, true: Floats, false: Floats) -> list[Floats]:
    """From the single tests up to all of them, each level's ``[count, group]`` chances."""
    tree = [np.array([false, true])]
    while tree[-1].shape[1] > 1:
        width = len(tree[-1])
        if tree[-1].shape[1] % 2:
            tree[-1] = np.concatenate([tree[-1], np.eye(width, 1)], axis=1)  # a group that always counts 0
        left, right = tree[-1][:, ::2], tree[-1][:, 1::2]
        if left.shape[1] < width:
            merged = np.array(list(map(_convolved, left.T, right.T))).T
        else:
            merged = np.zeros((2 * width - 1, left.shape[1]))
            for count in range(width):
                merged[count : count + width] += left[count] * right
        if len(merged) > k + 1:
            merged[k] = merged[k:].sum(axis=0)
        tree.append(merged[: k + 1])
    return tree
