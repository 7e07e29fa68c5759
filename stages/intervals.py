"""Stretches of time, as arrays (intervals, 2) of starts and stops."""

import numpy as np

from .arrays import Booleans, Floats, Integers


def runs(flags: Booleans) -> Integers:
    """(runs, 2): the first and the last index of each run of true flags."""
    return np.flatnonzero(np.diff(np.concatenate([[False], flags, [False]]))).reshape(-1, 2) - np.array(
        [0, 1]
    )


def widened(flags: Booleans, reach: int) -> Booleans:
    """Also true within `reach` places of a true flag."""
    out = flags.copy()
    for shift in range(1, reach + 1):
        out[shift:] |= flags[:-shift]
        out[:-shift] |= flags[shift:]
    return out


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


def shared_time(first: Floats, second: Floats) -> Floats:
    """The parts that two sets of (intervals, 2) have in common."""
    if len(first) > len(second):
        first, second = second, first
    return np.concatenate([np.zeros((0, 2)), *(clipped(second, *interval) for interval in first)])


def outside(intervals: Floats) -> Floats:
    """(intervals, 2): all the time that these leave. The first and the last may be endless."""
    gaps = np.concatenate([[-np.inf], merged(intervals).ravel(), [np.inf]]).reshape(-1, 2)
    return gaps[gaps[:, 1] > gaps[:, 0]]
