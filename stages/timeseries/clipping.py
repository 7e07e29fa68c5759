"""Samples at a rail, whose level is not known beforehand.

A signal that merely peaks has a density of values that falls smoothly from its top: the band below holds more
samples than the top band does. At a rail they pile up.
"""

import numpy as np

from ..arrays import Booleans, Counts, Floats, Integers
from .run import STATISTICS_BLOCK, BlockStatistics

JITTERS = (0, 16, 64)  # counts over which a rail may wander: an analogue one does
HIGHEST_BLOCKS = 12  # all but two of them may pass the rail, as spikes do
BELOW, LEAST_BELOW = 5, 20  # the band below a rail is this many times as wide, and at least this many counts
FEWEST, PILE_UP = 4, 2  # samples at a rail: this many, and that many times those in the band below
SWING = 10  # the signal spans this many times the band below
STILL = 2.0  # on a rail that jitters, differences are this many times smaller than just beside it
LEAST_AWAY = 0.1  # samples far from a rail, for each one on it. Spikes make fewer
NOISE_ORDER = 4  # differences of this order leave nothing of a smooth curve
FEWEST_STILL, BESIDE = 16, 128  # differences to tell that by; and how many samples away they may be


def clipped_samples(x: Counts, statistics: BlockStatistics, quantum: float) -> Integers:
    """The rising numbers of the samples at either rail.

    x: (samples,), counts without NaN, whose least step is `quantum`.
    """
    low, high = statistics.low, statistics.high
    span = high.max() - low.min()
    top, bottom = _at_top(x, 1, high, quantum, span), _at_top(x, -1, -low, quantum, span)
    return np.sort(np.concatenate([top, bottom]), kind="stable")


def _at_top(x: Counts, sign: int, peaks: Floats, quantum: float, span: float) -> Integers:
    """Of sign * x, whose blocks have these highest values."""
    highest = -np.sort(np.partition(-peaks, min(len(peaks), HIGHEST_BLOCKS) - 1)[:HIGHEST_BLOCKS])
    candidates = np.flatnonzero(peaks >= highest[-1] - (1 + BELOW) * max(JITTERS) * quantum)
    peaks, found = peaks[candidates], np.zeros(0, int)
    for jitter in JITTERS:
        width, below = jitter * quantum, max(BELOW * jitter, LEAST_BELOW) * quantum
        recurring = highest[:-1][highest[:-1] - highest[1:] <= width]
        top = recurring[0] if len(recurring) else highest[0]
        if span <= SWING * below:
            break
        blocks = candidates[peaks >= top - width]
        depth = top - float(sign) * _of_blocks(x, blocks)
        is_at_rail = (depth >= 0) & (depth <= width)
        count = np.count_nonzero(is_at_rail)
        if count <= 2 * len(found):
            continue
        if count < FEWEST + PILE_UP * np.count_nonzero(_between(top - peaks, width, below)):
            continue  # the blocks' peaks alone outnumber it, which spares a look at their samples
        depth = top - float(sign) * _of_blocks(x, candidates[peaks >= top - width - below])
        if count < FEWEST + PILE_UP * np.count_nonzero(_between(depth, width, below)):
            continue
        places = blocks[:, None] * STATISTICS_BLOCK + np.arange(STATISTICS_BLOCK)
        at_rail = places.ravel()[: len(is_at_rail)][is_at_rail]
        if jitter == 0:
            found = at_rail if depth.max() > SWING * below else found
        elif _is_still(float(sign) * x, at_rail, width, quantum):
            return at_rail
    return found


def _of_blocks(x: Counts, blocks: Integers) -> Counts:
    """The samples of these blocks, in order. The last block may be short."""
    whole = len(x) // STATISTICS_BLOCK
    samples = x[: whole * STATISTICS_BLOCK].reshape(whole, STATISTICS_BLOCK)[blocks[blocks < whole]].ravel()
    return np.append(samples, x[whole * STATISTICS_BLOCK :]) if blocks[-1] == whole else samples


def _between(depth: Floats, start: float, width: float) -> Booleans:
    return (depth > start) & (depth <= start + width)


def _is_still(x: Floats, at_rail: Integers, width: float, quantum: float) -> bool:
    """Whether the channel moves freely just before and just after it is at its top, and hardly at all there.

    A quiet channel piles up too, between spikes or after a step, but it keeps its noise.
    """
    is_on = np.zeros(len(x), bool)
    is_on[at_rail] = True
    free = np.flatnonzero(~is_on & (x > x.min() + width))  # the other rail is still too
    bounds = np.r_[-np.inf, at_rail, np.inf]
    later = np.searchsorted(at_rail, free) + 1
    sides, order = [free[bounds[later] - free <= BESIDE], free[free - bounds[later - 1] <= BESIDE]], 1
    if is_on[0] or is_on[-1]:
        # One side may be missing. The other could then be a step that settles, so only its noise counts.
        sides, order = [max(sides, key=len)], NOISE_ORDER
    on_rail = max(_movement(x, at_rail, order), quantum)
    is_lively = all(_movement(x, beside, order) > STILL * on_rail for beside in sides)
    away = np.count_nonzero(x < x[at_rail].min() - SWING * width)
    return bool(is_lively and away >= LEAST_AWAY * len(at_rail))


def _movement(x: Floats, places: Integers, order: int) -> float:
    """The median size of the differences of that order, among these samples. NaN if they are too few."""
    unbroken = places[order:] - places[:-order] == order
    if np.count_nonzero(unbroken) < FEWEST_STILL:
        return np.nan
    return float(np.median(abs(np.diff(x[places], order)[unbroken])))
