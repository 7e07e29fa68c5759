"""One channel's pieces from all files, by the recorder's clock. A read looks only at those in its window."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...stages.arrays import Counts, Integers
from ...stages.timeseries.run import Run
from ..errors import InputError
from .formats import readers
from .index import STAMP_ROUNDING_NS, FileIndex, Track, Warn, clock_text
from .timing import Slip, counted_from, measure_slip, straighten

EDGE_NS = 1000  # float seconds are good to a quarter of a microsecond
ENTRY = np.dtype(
    [
        ("start_ns", "i8"),
        ("count", "i8"),
        ("digest", "u8"),
        ("counted_from_ns", "i8"),
        ("source", "i4"),
        ("piece", "i4"),
    ]
)


@dataclass(frozen=True)
class _Source:
    path: Path
    format: str
    track: Track


@dataclass(frozen=True)
class Timeline:
    rate_hz: float
    sources: tuple[_Source, ...]
    entries: np.ndarray  # of ENTRY, by start
    starts_ns: Integers  # the same starts, contiguous for searching
    reach_ns: Integers  # the latest end among each entry and those before it
    slip_rate: float

    @staticmethod
    def build(tracks: list[tuple[FileIndex, Track]]) -> "Timeline":
        rate_hz = tracks[0][1].rate_hz
        parts = []
        for number, (_, track) in enumerate(tracks):
            part = np.empty(len(track.pieces), ENTRY)
            for name in ("start_ns", "count", "digest"):
                part[name] = track.pieces[name]
            part["counted_from_ns"] = counted_from(part["start_ns"], part["count"], 1e9 / rate_hz)
            part["source"], part["piece"] = number, np.arange(len(part))
            parts.append(part)
        sources = tuple(_Source(index.path, index.format, track) for index, track in tracks)
        return Timeline._sorted(rate_hz, sources, np.concatenate(parts), 0.0)

    @staticmethod
    def _sorted(
        rate_hz: float, sources: tuple[_Source, ...], entries: np.ndarray, slip_rate: float
    ) -> "Timeline":
        entries = entries[np.lexsort((entries["digest"], -entries["count"], entries["start_ns"]))]
        content = entries[["start_ns", "count", "digest"]]
        entries = entries[np.concatenate([[True], content[1:] != content[:-1]])]
        ends_ns = _last_sample_ns(entries, 1e9 / rate_hz * (1 + slip_rate))
        return Timeline(
            rate_hz, sources, entries, entries["start_ns"].copy(), np.maximum.accumulate(ends_ns), slip_rate
        )

    @property
    def interval_ns(self) -> float:
        return 1e9 / self.rate_hz * (1 + self.slip_rate)

    def slip(self) -> Slip:
        """Measured along each file's own stamps where they slip, else from one file's start to the next."""
        entries = self.entries[np.lexsort((self.entries["piece"], self.entries["source"]))]
        firsts = np.full(len(self.sources), np.iinfo(np.int64).max)
        np.minimum.at(firsts, entries["source"], entries["start_ns"])
        entries = entries[np.argsort(firsts[entries["source"]], kind="stable")]
        fresh = entries["start_ns"] == entries["counted_from_ns"]
        return measure_slip(entries["start_ns"], entries["count"], fresh, self.interval_ns)

    def slipping_by(self, rate: float) -> "Timeline":
        """With the slip carried through the files that are stamped only at their start."""
        if rate == 0:
            return self
        entries = self.entries.copy()
        entries["start_ns"] += np.round((entries["start_ns"] - entries["counted_from_ns"]) * rate).astype(
            np.int64
        )
        return Timeline._sorted(self.rate_hz, self.sources, entries, rate)

    def spans_ns(self) -> Integers:
        opens = np.flatnonzero(self.starts_ns[1:] - self.reach_ns[:-1] > 1.5 * self.interval_ns) + 1
        return np.stack(
            [self.starts_ns[np.append(0, opens)], self.reach_ns[np.append(opens - 1, -1)]], axis=1
        )

    def path_at(self, start_ns: int) -> Path:
        return self.sources[self.entries["source"][np.searchsorted(self.starts_ns, start_ns)]].path

    def content(self, start_ns: int, stop_ns: int) -> bytes:
        """All that a read of this window depends on; empty if it holds no samples."""
        entries = self._within(start_ns, stop_ns)
        if len(entries) == 0:
            return b""
        columns = (entries[name].tobytes() for name in ("start_ns", "count", "digest"))
        return repr((self.rate_hz, self.slip_rate)).encode() + b"".join(columns)

    def read(self, start_ns: int, stop_ns: int, warn: Warn, keep_integers: bool = False) -> list[Run]:
        parts = []
        for chain in _chains(self._within(start_ns, stop_ns), self.interval_ns):
            for stretch in straighten(
                chain["start_ns"], chain["count"], self.interval_ns, self.slip_rate != 0
            ):
                entries, interval_ns = chain[stretch.pieces], stretch.interval_ns
                first = max(math.ceil((start_ns - EDGE_NS - stretch.start_ns) / interval_ns), 0)
                last = math.floor((stop_ns + EDGE_NS - stretch.start_ns) / interval_ns)
                if first <= min(last, entries["count"].sum() - 1):
                    samples = self._decode(entries, warn, keep_integers)[first : last + 1]
                    run = Run(
                        (stretch.start_ns + round(first * interval_ns)) / 10**9, interval_ns / 1e9, samples
                    )
                    parts.append(run)
        parts.sort(key=lambda run: run.start_s)
        runs: list[Run] = []
        for run in parts:
            if (conflict_s := _append(runs, run)) is not None:
                self._warn_of_conflict(conflict_s, warn)
        return runs

    def _within(self, start_ns: int, stop_ns: int) -> np.ndarray:
        first = self.reach_ns.searchsorted(start_ns - EDGE_NS)
        entries = self.entries[first : self.starts_ns.searchsorted(stop_ns + EDGE_NS, "right")]
        return entries[_last_sample_ns(entries, self.interval_ns) >= start_ns - EDGE_NS]

    def _decode(self, entries: np.ndarray, warn: Warn, keep_integers: bool) -> Counts:
        apart = (np.diff(entries["source"]) != 0) | (np.diff(entries["piece"]) != 1)
        parts = []
        for group in np.split(entries, np.flatnonzero(apart) + 1):
            source = self.sources[group["source"][0]]
            pieces = source.track.pieces[group["piece"]]
            try:
                parts.append(readers()[source.format].decode(source.path, source.track, pieces, warn))
            except OSError as error:
                raise InputError(f"{source.path} cannot be read: {error.strerror or error}.") from error
            if len(parts[-1]) != pieces["count"].sum():
                raise InputError(f"{source.path} has changed while it was being read. Run again.")
        # Readers may give the file's own type, so that each sample is converted and copied in one step.
        kind = np.int32 if keep_integers and all(np.can_cast(one.dtype, np.int32) for one in parts) else float
        with np.errstate(invalid="ignore"):
            if len(parts) == 1:
                return np.ascontiguousarray(parts[0], kind)
            return np.concatenate(parts, dtype=kind)

    def _warn_of_conflict(self, time_s: float, warn: Warn) -> None:
        time_ns, slack_ns = round(time_s * 1e9), round(self.interval_ns)
        sources = self._within(time_ns - slack_ns, time_ns + slack_ns)["source"]
        paths = " and ".join(sorted({str(self.sources[number].path) for number in sources}))
        warn(
            f"{paths}: channel {self.sources[0].track.code} has overlapping samples that differ, from "
            f"{clock_text(time_ns)}. Both versions are left out. Remove the wrong one."
        )


def _last_sample_ns(entries: np.ndarray, interval_ns: float) -> Integers:
    return entries["start_ns"] + np.round((entries["count"] - 1) * interval_ns).astype(np.int64)


def _chains(entries: np.ndarray, interval_ns: float) -> list[np.ndarray]:
    """Sort entries into sequences in which each starts where the last ended, to within half a sample."""
    if (abs(np.diff(entries["start_ns"]) - entries["count"][:-1] * interval_ns) < interval_ns / 2).all():
        return [entries] if len(entries) else []
    chains: list[list[int]] = []
    ends_ns: dict[int, int] = {}  # of the chains that may still go on
    for row, (start_ns, count) in enumerate(entries[["start_ns", "count"]].tolist()):
        ends_ns = {chain: end_ns for chain, end_ns in ends_ns.items() if start_ns - end_ns < interval_ns / 2}
        chain = min(ends_ns, key=lambda chain: abs(ends_ns[chain] - start_ns), default=None)
        if chain is None or ends_ns[chain] - start_ns >= interval_ns / 2:
            chain = len(chains)
            chains.append([])
        chains[chain].append(row)
        ends_ns[chain] = start_ns + round(count * interval_ns)
    return [entries[rows] for rows in chains]


def _append(runs: list[Run], new: Run) -> float | None:
    """Add a run that may overlap the last ones. Samples that differ become NaN: returns from when."""
    conflict_s = None
    touched = len(runs)
    while touched and runs[touched - 1].stop_s + 1.5 * new.interval_s > new.start_s:
        touched -= 1
    for place in range(touched, len(runs)):
        old = runs[place]
        if new.start_s < old.stop_s + old.interval_s:
            old, new = (replace(run, samples=run.samples.astype(float, copy=False)) for run in (old, new))
            runs[place] = old
        shift = round((new.start_s - old.start_s) / old.interval_s)
        off_grid_s = abs(new.start_s - old.start_s - shift * old.interval_s)
        kept = old.samples[max(shift, 0) :][: max(len(new.samples) + min(shift, 0), 0)]
        repeated = new.samples[max(-shift, 0) :][: len(kept)]
        differ = abs(kept - repeated) > 1e-6 * abs(kept)  # a copy may have passed through float32
        if differ.any():
            where = np.flatnonzero(differ)
            conflict_s = conflict_s or old.start_s + (max(shift, 0) + where[0]) * old.interval_s
            kept[where[0] : where[-1] + 1] = repeated[where[0] : where[-1] + 1] = np.nan
        np.copyto(kept, repeated, where=np.isnan(kept))
        used = max(len(old.samples) - shift, 0)
        if used >= len(new.samples):
            return conflict_s
        if used and place == len(runs) - 1 and off_grid_s * 1e9 <= STAMP_ROUNDING_NS:
            runs[place] = replace(old, samples=np.concatenate([old.samples, new.samples[used:]]))
            return conflict_s
        new = Run(new.start_s + used * new.interval_s, new.interval_s, new.samples[used:])
    runs.append(new)
    return conflict_s
