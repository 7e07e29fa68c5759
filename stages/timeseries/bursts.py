"""Bursts of local noise, such as a logger's disk makes: E and H both show them, but E is not Z H.

The residual of E's prediction from H holds neither the natural field nor, once the same residual a whole
number of periods earlier is taken from it, the source's. A burst is a few seconds in which it is loud.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Floats
from ..intervals import runs as true_runs
from ..intervals import widened
from ..medians import median
from .glitches import low_rate_factor, repetition
from .masks import Mask
from .prediction import filtered, prediction_filter
from .run import Run

REACH = 4  # samples to each side, of the filter
BLOCK = 8  # samples whose power is judged together: about a second
SIDE_BLOCKS = 128  # the background is the median of these on each side, so a burst is under half as long
LOUD = 9.0  # times the background's power. Steady Gaussian noise passes that in under 1e-9 of the blocks
TAIL = 3.0  # a burst lasts for as long as it is this loud
SHORTEST_S = 2.0  # what is shorter is a spike, or a stroke of lightning
# A natural burst leaves a smaller share of its power unexplained than the background does, but the filter's
# own misfit is allowed the first of these. Where there is no natural field to learn from, the second holds.
UNEXPLAINED = (0.05, 0.25)
SAME_RATE = 1e-9


def find_bursts(
    runs: Mapping[str, Sequence[Run]], masks: Mapping[str, Sequence[Mask]], period_s: float | None
) -> list[Mask]:
    """The bursts that the masks do not already cover. Both mappings are by component; samples have no NaN.

    It needs one horizontal channel each of E and H, at one rate.
    """
    series = _Series.of(runs, masks, period_s)
    if series is None:
        return []
    lag, tolerance = repetition(period_s, series.rate_hz) if period_s else (0, 0.0)
    if len(series.valid) < lag + 2 * SIDE_BLOCKS:
        return []

    def without_source(x: Floats) -> Floats:
        return x[:, lag:] - x[:, :-lag] if lag else x

    valid = series.valid[lag:] & series.valid[: len(series.valid) - lag]
    coefficients = prediction_filter(without_source(series.e), without_source(series.h), valid, REACH, True)
    if coefficients is None:
        return []
    electric = filtered(series.e, coefficients[:, : len(series.e)])
    magnetic = filtered(series.h, coefficients[:, len(series.e) :])
    residual_squares = without_source(electric + magnetic) ** 2
    field_squares = without_source(electric) ** 2 + without_source(magnetic) ** 2
    valid = ~widened(~valid, REACH)

    # Each sample is in two differences: with the one a lag before, and the one a lag after. A burst makes
    # both loud. Its echo, a lag away, makes only one.
    blocks = (len(valid) - lag) // BLOCK

    def of_both(squares: Floats) -> Floats:
        squares = squares * valid
        return np.minimum(_block_means(squares, blocks), _block_means(squares[:, lag:], blocks))

    is_whole = of_both(np.ones((1, len(valid)), np.float32))[0] == 1
    if is_whole.sum() < SIDE_BLOCKS // 4:
        return []
    residual_power, field_power = of_both(residual_squares), of_both(field_squares)
    # Each channel of E counts by its own noise.
    usual_power = median(residual_power.compress(is_whole, axis=1), axis=1)[:, None] + 1e-30
    residual_power, field_power = ((one / usual_power).sum(axis=0) for one in (residual_power, field_power))

    background = _background(residual_power, is_whole)
    if lag:
        repeating = electric[:, lag:] * electric[:, :-lag] + magnetic[:, lag:] * magnetic[:, :-lag]
        source_power = (abs(_block_means(repeating, blocks)) / usual_power).sum(axis=0)
        background = np.maximum(background, tolerance**2 * source_power)
    usual_share = median(residual_power[is_whole]) / (median(field_power[is_whole]) + 1e-30)
    is_unexplained = residual_power > np.clip(usual_share, *UNEXPLAINED) * field_power
    is_loud = is_unexplained & (residual_power > LOUD * background)

    block_s, found = BLOCK / series.rate_hz, []
    first_s = series.start_s + lag / series.rate_hz
    for first, last in true_runs(residual_power > TAIL * background) if is_loud.any() else ():
        if is_loud[first : last + 1].sum() * block_s >= SHORTEST_S:
            # It may have begun, and ended, within a block that is not loud as a whole.
            found.append(Mask(first_s + (first - 0.5) * block_s, first_s + (last + 1.5) * block_s, "burst"))
    return found


@dataclass(frozen=True)
class _Series:
    """Differences of the horizontal channels near 10 Hz, on one grid. Number n starts at sample n."""

    start_s: float
    rate_hz: float
    e: Floats  # (channels, samples); 0 where there are none
    h: Floats
    valid: Booleans  # (samples,): all channels have data, and none is masked

    @staticmethod
    def of(
        runs: Mapping[str, Sequence[Run]], masks: Mapping[str, Sequence[Mask]], period_s: float | None
    ) -> "_Series | None":
        names = [name for name in ("ex", "ey", "hx", "hy") if runs.get(name)]
        every = [run for name in names for run in runs[name]]
        if {name[0] for name in names} != {"e", "h"}:
            return None
        interval_s, start_s = every[0].interval_s, min(run.start_s for run in every)
        if any(abs(run.interval_s / interval_s - 1) > SAME_RATE for run in every):
            return None
        factor = low_rate_factor(period_s, 1 / interval_s)
        step_s = factor * interval_s
        count = int((max(run.stop_s for run in every) - start_s) / step_s) + 2
        differences, valid = np.zeros((len(names), count), np.float32), np.zeros((len(names), count), bool)
        for row, name in enumerate(names):
            for run in runs[name]:
                first_sample = round((run.start_s - start_s) / interval_s)
                skipped = -first_sample % factor
                own = run.slow_differences(factor, skipped)
                places = slice((first_sample + skipped) // factor, None)
                differences[row, places][: len(own)], valid[row, places][: len(own)] = own, True
            for mask in masks[name]:
                first, last = ((time_s - start_s) / step_s for time_s in (mask.start_s, mask.stop_s))
                valid[row, max(int(first) - 1, 0) : int(last) + 1] = False
        # A channel that is masked for most of the time must not blind the others.
        counts = np.array([np.count_nonzero(row) for row in valid])
        used = counts >= counts.max() / 2
        e, h = (differences[used & [name[0] == field for name in names]] for field in "eh")
        return _Series(start_s, 1 / step_s, e, h, np.all(valid[used], 0)) if len(e) and len(h) else None


def _block_means(values: Floats, blocks: int) -> Floats:
    return values[:, : blocks * BLOCK].reshape(len(values), blocks, BLOCK) @ np.full(BLOCK, 1 / BLOCK, "f4")


def _background(power: Floats, is_whole: Booleans) -> Floats:
    """(blocks,): the larger of the medians before and after, so that noise which sets in is no burst."""
    whole, hop = power[is_whole], SIDE_BLOCKS // 8
    padded = np.pad(whole, SIDE_BLOCKS + hop, mode="reflect")
    medians = median(np.lib.stride_tricks.sliding_window_view(padded, SIDE_BLOCKS)[::hop], axis=1)
    before = np.cumsum(is_whole) // hop + 1
    return np.maximum(medians[before], medians[before + SIDE_BLOCKS // hop])
