"""The source's log, as the checks read it. Times are UTC seconds since 1970."""

import numpy as np

from ...stages.acquisition.navigation import Tow
from ...stages.arrays import Complexes, Floats
from ...stages.intervals import merged
from ...stages.qc.tow import jumps
from ..results.opening import Results
from ..results.stacks import has_true_times, read_navigation
from .findings import period

RETURNS_WITHIN_S = 3600.0  # two jumps of the log this close are taken as a leap away and back


class SourceLog:
    def __init__(self, results: Results, receiver: str | None = None) -> None:
        """The whole log, or the part of it that concerns a receiver."""
        self.results = results
        self.navigation = read_navigation(results, receiver)
        self.position_m = self.navigation.northing_m + 1j * self.navigation.easting_m
        self.tows = self.navigation.tows() if len(self.position_m) > 1 else []
        self.is_timed = has_true_times(results)

    def rows_of(self, tow: Tow) -> slice:
        first, last = np.searchsorted(self.navigation.time_s, [tow.start_s, tow.stop_s])
        return slice(first, last + 1)

    def position_at(self, time_s: Floats) -> Complexes:
        return np.interp(time_s, self.navigation.time_s, self.position_m)

    def jumps(self, line: str, least_m: float) -> tuple[Floats, float]:
        """The stretches of a line in which the logged position leaps, and the largest leap."""
        spans: list[Floats] = [np.zeros((0, 2))]
        largest = 0.0
        for tow in (tow for tow in self.tows if tow.line == line and self.is_timed):
            rows = self.rows_of(tow)
            time_s = self.navigation.time_s[rows]
            sizes = jumps(time_s, self.position_m[rows], self.navigation.depth_m[rows])
            sizes[self.navigation.gap_after[rows.start : rows.stop - 1]] = 0
            steps = np.flatnonzero(sizes > least_m)
            spans.append(merged(time_s[np.stack([steps, steps + 1], 1)], RETURNS_WITHIN_S))
            largest = max(largest, sizes.max())
        return np.concatenate(spans), largest

    def again(self, line: str, start_s: float, end_s: float) -> str:
        """The words after "tow" that name a stretch: how far from the line's start, and when it was towed."""
        tows = [tow for tow in self.tows if tow.line == line]
        if not tows:
            return f"{line} again" + f" where it was towed from {period(start_s, end_s)}" * self.is_timed
        origin, *ends = self.position_at(np.array([tows[0].start_s, start_s, end_s]))
        near, far = np.sort(((np.array(ends) - origin) * np.exp(-1j * np.radians(tows[0].azimuth_deg))).real)
        near, far = max(100 * np.floor(near / 100), 0), 100 * np.ceil(far / 100)
        where = f"from {near / 1000:.1f} to {far / 1000:.1f} km along it"
        return f"{line} again {where}" + f" (towed {period(start_s, end_s)})" * self.is_timed
