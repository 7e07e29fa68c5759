"""A stretch of one decimation level, at a receiver and its references."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Booleans, Floats
from ..intervals import merged
from ..timeseries.levels import DECIMATION, decimate

HORIZONTAL = ("ex", "ey", "hx", "hy")

Series = Mapping[str, Floats]  # by component: differences of counts, (samples,); NaN where there are none


@dataclass(frozen=True)
class Stretch:
    rate_hz: float
    time_s: Floats  # (samples,), rising. Where it jumps, a sample is NaN
    local: Series
    remote: Sequence[Series] = ()  # each is empty, or has hx and hy

    @property
    def horizontal(self) -> list[str]:
        """The local channels that have data."""
        return [name for name in HORIZONTAL if name in self.local and np.isfinite(self.local[name]).any()]

    def valid(self, names: Sequence[str]) -> Booleans:
        """(samples,): where all these local channels have data."""
        valid = np.full(len(self.time_s), len(names) > 0)
        for name in names:
            valid &= np.isfinite(self.local[name])
        return valid

    def during(self, intervals_s: Floats) -> Booleans:
        """(samples,): which lie in one of (intervals, 2)."""
        inside = np.zeros(len(self.time_s), bool)
        for first, stop in np.searchsorted(self.time_s, merged(intervals_s)):
            inside[first:stop] = True
        return inside

    def without(self, intervals_s: Floats) -> "Stretch":
        """With no local data in (intervals, 2)."""
        if not (inside := self.during(intervals_s)).any():
            return self
        return replace(self, local={name: np.where(inside, np.nan, x) for name, x in self.local.items()})

    def decimated(self) -> "Stretch":
        """The next slower level."""
        local, *remote = (
            {name: decimate(x) for name, x in series.items()} for series in (self.local, *self.remote)
        )
        time_s = self.time_s[::DECIMATION][: len(self.time_s) // DECIMATION]
        return Stretch(self.rate_hz / DECIMATION, time_s, local, remote)
