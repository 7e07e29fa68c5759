"""The source's log: where it was, on which line, and whether it was on."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from ..arrays import Booleans, Complexes, Floats, Integers, Strings, wrap_degrees
from .track import TURN_BACK_M, direction_deg, turning_points

GAP_STEPS = 5  # a pause of this many usual steps between rows is a gap, ...
GAP_MINIMUM_S = 30.0  # ... if it is also this long
GAP_ALWAYS_S = 7200.0  # no log is this sparse on purpose
LONG_GAP_S = 600.0  # time enough to break off a line
RETURN_M = 100.0  # more than the fixes scatter, or a stopped source swings back
SAME_LINE_DEG = 30.0  # a pass further off its line's axis than this is not along it


@dataclass(frozen=True)
class Tow:
    """One pass along a line. It may hold outages and short gaps."""

    line: str
    start_s: float
    stop_s: float
    azimuth_deg: float  # the whole line's direction of travel


@dataclass(frozen=True)
class Navigation:
    """Rows of the log, in strictly rising time (UTC seconds since 1970). Azimuths are from grid north."""

    time_s: Floats
    line: Strings  # "" between lines
    easting_m: Floats
    northing_m: Floats
    depth_m: Floats
    azimuth_deg: Floats
    dip_deg: Floats
    current_a: Floats

    @cached_property
    def gap_after(self) -> Booleans:
        return gaps_after(self.time_s)

    def off_intervals(self) -> Floats:
        """(intervals, 2): when the source is known to be off. The first and last are endless."""
        off = self.current_a == 0
        edges = np.concatenate([[-np.inf], self.time_s, [np.inf]])
        return _intervals(edges, np.concatenate([[True], off[1:] & off[:-1] & ~self.gap_after, [True]]))

    def on_intervals(self) -> Floats:
        """(intervals, 2): when the source is known to be on, and on a line."""
        on = (self.current_a != 0) & (self.line != "")
        return _intervals(self.time_s, on[1:] & on[:-1] & (self.line[1:] == self.line[:-1]) & ~self.gap_after)

    def tows(self) -> list[Tow]:
        """In time order. A line that was left and taken up again, or towed again, has several."""
        lines: dict[str, list[Integers]] = {}
        for rows in self._passes():
            lines.setdefault(str(self.line[rows[0]]), []).append(rows)
        tows = []
        for name, passes in lines.items():
            line_deg = self._direction(max(passes, key=len))
            for rows in passes:
                # Passes along one line share its axis. One that was towed the other way has x the other way.
                own_deg = self._direction(rows)
                azimuth_deg = line_deg + 180 * (abs(wrap_degrees(own_deg - line_deg)) > 90)
                is_long = np.hypot(np.ptp(self.easting_m[rows]), np.ptp(self.northing_m[rows])) > TURN_BACK_M
                if is_long and abs(wrap_degrees(own_deg - azimuth_deg)) > SAME_LINE_DEG:
                    azimuth_deg = own_deg
                start_s, stop_s = self.time_s[rows[[0, -1]]].tolist()
                tows.append(Tow(name, start_s, stop_s, float(azimuth_deg % 360)))
        return sorted(tows, key=lambda tow: tow.start_s)

    def during(self, start_s: float, stop_s: float) -> "Navigation":
        rows = rows_during(self.time_s, self.line, start_s, stop_s)
        return Navigation(*(getattr(self, field.name)[rows] for field in fields(self)))

    def at(self, time_s: Floats) -> dict[str, Floats]:
        """The source's position and attitude, under the names that `Geometry` gives them."""
        columns = {
            "source_easting_m": self.easting_m,
            "source_northing_m": self.northing_m,
            "source_depth_m": self.depth_m,
            "source_azimuth_deg": np.unwrap(self.azimuth_deg, period=360),
            "source_dip_deg": self.dip_deg,
        }
        found: dict[str, Floats] = {
            name: np.interp(time_s, self.time_s, values) for name, values in columns.items()
        }
        found["source_azimuth_deg"] %= 360
        return found

    def _passes(self) -> Iterator[Integers]:
        """The rows of each. A pass ends with its name, at a long gap, and where the source goes back."""
        long_gap = self.gap_after & (np.diff(self.time_s) > LONG_GAP_S)
        starts = np.flatnonzero((self.line[1:] != self.line[:-1]) | long_gap) + 1
        position_m = self.northing_m + 1j * self.easting_m
        for named in np.split(np.arange(len(self.line)), starts):
            if len(named) < 2 or not self.line[named[0]]:
                continue
            for rows in self._parted_at_returns(named, position_m):
                on = self._while_on(rows)
                turns = on[turning_points(self.time_s[on], position_m[on])]
                yield from (part for part in np.split(rows, turns - rows[0] + 1) if len(part) > 1)

    def _parted_at_returns(self, rows: Integers, position_m: Complexes) -> Iterator[Integers]:
        """An outage lies within its pass, unless the source then starts again further back."""
        on = self._while_on(rows)
        pauses = np.flatnonzero((np.diff(on) > 1) | self.gap_after[on[:-1]])
        first, first_on = rows[0], on[0]
        for last, resumed in zip(on[pauses].tolist(), on[pauses + 1].tolist(), strict=True):
            sailed, meanwhile = (
                position_m[last] - position_m[first_on],
                position_m[resumed] - position_m[last],
            )
            back_m = -(meanwhile * np.exp(-1j * np.angle(sailed))).real
            if min(abs(sailed), back_m) > RETURN_M:
                yield np.arange(first, last + 1)
                first = first_on = resumed
        yield np.arange(first, rows[-1] + 1)

    def _while_on(self, rows: Integers) -> Integers:
        """With the source off, the ship may go anywhere. All the rows, if it was never on."""
        on = rows[self.current_a[rows] != 0]
        return on if len(on) > 1 else rows

    def _direction(self, rows: Integers) -> float:
        rows = self._while_on(rows)
        travel_deg = direction_deg(self.time_s[rows], self.northing_m[rows] + 1j * self.easting_m[rows])
        return float(self.azimuth_deg[rows[0]]) % 360 if np.isnan(travel_deg) else travel_deg


def rows_during(time_s: Floats, line: Strings, start_s: float, stop_s: float) -> slice:
    """A log's rows between these times, and on to both ends of every line that they meet.

    A receiver's checks draw on no others, so a line towed after its recovery leaves them alone.
    """
    first_s, last_s = start_s, stop_s
    for name in filter(None, {*line[:1], *line[1:][line[1:] != line[:-1]]}):
        from_s, to_s = time_s[line == name][[0, -1]]
        if from_s <= stop_s and to_s >= start_s:
            first_s, last_s = min(first_s, from_s), max(last_s, to_s)
    return slice(np.searchsorted(time_s, first_s), np.searchsorted(time_s, last_s, "right"))


def gaps_after(time_s: Floats) -> Booleans:
    """For each step between rows, whether the source's state is unknown in it."""
    steps = np.diff(time_s)
    if len(steps) == 0:
        return np.zeros(0, bool)
    # The usual step is taken nearby: a log may change its rate, and a new line must not alter an old one.
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, mode="reflect"), 9)
    return steps > np.clip(GAP_STEPS * np.median(nearby, axis=1), GAP_MINIMUM_S, GAP_ALWAYS_S)


def _intervals(edges: Floats, inside: Booleans) -> Floats:
    """Join the steps between edges that are inside."""
    changes = np.flatnonzero(np.diff(np.concatenate([[False], inside, [False]])))
    return edges[changes].reshape(-1, 2)
