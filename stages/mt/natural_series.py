"""What is kept of a chunk of samples for the impedance."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Floats
from ..intervals import shared_time
from ..timeseries.levels import Level, to_levels
from ..timeseries.masks import Mask, mask_times, repaired
from ..timeseries.run import Run
from .between_harmonics import LONGEST_BRIDGE_S, SourceOn, holds_harmonics


def natural_series(
    runs: Sequence[Run],
    masks: Sequence[Mask],
    levels: Sequence[Level],
    span_s: tuple[float, float],
    off_s: Floats,
    source_on: SourceOn | None,
) -> Mapping[Level, Floats]:
    """One channel's decimation levels, as `to_levels` gives them.

    off_s: (intervals, 2), when the source was off. source_on: the further times to keep, if any.
    """
    runs = [repaired(run, masks) for run in runs]
    series = to_levels(runs, off_s, levels, *span_s, source_on and source_on.intervals_s)
    if source_on:
        masked_s = mask_times(masks)
        holes_s = shared_time(masked_s[np.diff(masked_s)[:, 0] > LONGEST_BRIDGE_S], source_on.intervals_s)
        for level in (
            one for one in levels if one.whole and holds_harmonics(one.rate_hz, source_on.period_s)
        ):
            for first, stop in np.searchsorted(level.times_s(*span_s), holes_s):
                series[level][first : stop + 1] = np.nan
    return series
