"""Running medians, and stretches of time."""

import numpy as np

from ..arrays import Booleans, Floats, Integers


def running_median(values: Floats, width: int) -> Floats:
    """Along the first axis, over an odd width. The ends are mirrored; NaN counts as the largest value."""
    if len(values) == 0:
        return values
    last = len(values) - 1
    window = last - abs(last - abs(np.arange(len(values))[:, None] + np.arange(width) - width // 2))
    return np.sort(values[np.maximum(window, 0)], axis=1)[:, width // 2]


def runs(flags: Booleans) -> Integers:
    """(runs, 2): the first and the last index of each run of true flags."""
    return np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]]))).reshape(-1, 2) - np.array(
        [0, 1]
    )


def merged(intervals: Floats, within: float = 0.0) -> Floats:
    """(intervals, 2) in order, with those joined that overlap or come this near."""
    if len(intervals) == 0:
        return np.zeros((0, 2))
    starts, stops = np.sort(intervals, axis=0).T
    breaks = starts[1:] > stops[:-1] + within
    return np.stack([starts[np.append(True, breaks)], stops[np.append(breaks, True)]], 1)


def total(intervals: Floats) -> float:
    return float(np.diff(merged(intervals)).sum())


def clipped(intervals: Floats, start: float, stop: float) -> Floats:
    """The parts of the intervals that lie between the two."""
    inside = np.clip(intervals, start, stop)
    return inside[inside[:, 1] > inside[:, 0]]


def within(time_s: Floats, intervals: Floats, margin_s: float) -> Booleans:
    """Which times lie in an interval, or this near to one."""
    after, before = time_s[:, None] > intervals[:, 0] - margin_s, time_s[:, None] < intervals[:, 1] + margin_s
    return (after & before).sum(1) > 0
