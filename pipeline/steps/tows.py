"""The source's side of every stack, worked out once for all receivers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...stages.acquisition.navigation import Navigation
from ...stages.acquisition.source import nominal_current, steady_segments
from ...stages.arrays import Booleans, Complexes, Floats
from ...stages.stacking.stacking import FEWEST_SEGMENTS
from ...stages.stacking.tow import TowBlock, stack_bounds
from ...stages.timeseries.segments import SegmentGrid
from ..engine.cache import DamagedEntry, Entry, Part, Settled
from ..engine.fingerprints import fingerprint
from ..survey.model import Waveform
from .results import Chunk, Reported, Summary, chunk_shares

BLOCK_STACKS = 96  # stacked at a time, so that a long line costs no more memory than a short one


@dataclass(frozen=True)
class TowSpan:
    """The centres of a block's first and last segment, by which a receiver knows whether to load it."""

    start_s: float
    stop_s: float
    block: Part[TowBlock]
    digest: str  # of the block

    def meets(self, start_s: float, stop_s: float) -> bool:
        return start_s <= self.stop_s and stop_s > self.start_s


@dataclass(frozen=True)
class RecordedTows:
    """The tows of the time of one receiver's record."""

    entry: Entry[Reported[list[TowSpan]]]
    extent_s: tuple[float, float]

    def spans(self) -> list[TowSpan]:
        return [span for span in self.entry.load().value if span.meets(*self.extent_s)]

    @property
    def fingerprint(self) -> Settled[list[str]] | Entry:
        """Just those blocks, once they are known, so that a later line changes no key."""
        try:
            return Settled(self.entry, [span.digest for span in self.spans()])
        except DamagedEntry:
            return self.entry


def tows(
    navigation: Navigation,
    dipole_length_m: float,
    nominal_waveform: Waveform | None,
    current: Sequence[Chunk[Complexes]],
    amperes_per_count: float | None,
    segments: SegmentGrid,
    stack_length_s: float,
) -> Reported[list[TowSpan]]:
    summary, spans, log = Summary(), [], []
    for tow in navigation.tows():
        numbers = segments.segments(tow.start_s + segments.hop_s, tow.stop_s - segments.hop_s + 1e-6)
        if len(numbers) < FEWEST_SEGMENTS:
            continue
        time_s = np.array(numbers) * segments.hop_s
        if nominal_waveform:
            amperes = _nominal(nominal_waveform, navigation, time_s, segments)
        else:
            amperes = _measured(current, numbers, segments) * (amperes_per_count or 1)
        strongest = amperes[:, np.argmax(np.nansum(abs(amperes), axis=0))]
        on = _within(navigation.on_intervals(), time_s - segments.hop_s, time_s + segments.hop_s)
        used = steady_segments(np.where(on, strongest, np.nan))
        log.append(
            (time_s, np.full(len(time_s), tow.line), abs(strongest), np.angle(strongest, deg=True), used)
        )
        if not used.any():
            summary.warnings.append(f"Line {tow.line} has no usable source current, so it gives no fields.")
            continue
        moment = np.where(used[:, None], amperes * dipole_length_m, np.nan)
        bounds = stack_bounds(len(numbers), stack_length_s / segments.hop_s)
        for first in range(0, len(bounds) - 1, BLOCK_STACKS):
            own = bounds[first : first + BLOCK_STACKS + 1]
            centres_s = (time_s[own[:-1]] + time_s[own[1:] - 1]) / 2
            block = TowBlock(
                tow,
                numbers[own[0]],
                own - own[0],
                moment[own[0] : own[-1]],
                centres_s,
                navigation.at(centres_s),
            )
            start_s, stop_s = time_s[[own[0], own[-1] - 1]].tolist()
            spans.append(TowSpan(start_s, stop_s, Part.of(block), fingerprint(block)))
    if log:
        columns = (np.concatenate(column) for column in zip(*log, strict=True))
        summary.table(
            "source", dict(zip(("time", "line", "current_a", "phase_deg", "used"), columns, strict=True))
        )
    return Reported(spans, summary)


def navigation(log: Navigation) -> Reported[None]:
    summary = Summary()
    summary.table("navigation", vars(log) | {"time": log.time_s})
    return Reported(None, summary)


def _nominal(waveform: Waveform, log: Navigation, time_s: Floats, grid: SegmentGrid) -> Complexes:
    cycle = (time_s[0] - waveform.start_s) / grid.period_s % 1  # the same for all: a hop is whole periods
    amperes = np.interp(time_s, log.time_s, log.current_a)
    return nominal_current(waveform.fractions, waveform.levels, np.array(grid.harmonics), cycle, amperes)


def _measured(chunks: Sequence[Chunk[Complexes]], numbers: range, grid: SegmentGrid) -> Complexes:
    counts = np.full((len(numbers), len(grid.harmonics)), np.nan, complex)
    for chunk, wanted, stored in chunk_shares(chunks, numbers, grid):
        counts[wanted] = chunk.entry.load()[stored]
    return counts


def _within(intervals: Floats, start_s: Floats, stop_s: Floats) -> Booleans:
    stops_s = np.concatenate([[-np.inf], intervals[:, 1]])
    return stop_s <= stops_s[np.searchsorted(intervals[:, 0], start_s + 1e-6)] + 1e-6
