"""One recorder's files, of any format and in any order, read as samples in true time."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

import numpy as np
import xxhash

from ...stages.arrays import Floats
from ...stages.timeseries.run import Run
from ..errors import InputError
from ..survey.model import Clock
from ..survey.plausible import STRAY_S, date_problem
from .formats import HEAD_BYTES, readers
from .index import FileIndex, Track, Warn, clock_text
from .stated_corrections import without_stated_corrections
from .timeline import Timeline
from .timing import Slip

__all__ = ["FileIndex", "Recording", "index_or_problem", "scan_file"]

Times = TypeVar("Times", float, Floats)

LEAST_SHARE_OF_MAIN_RATE = 0.9


def scan_file(path: Path) -> FileIndex:
    """Recognise a file's format from its content, and index it."""
    warnings: list[str] = []
    try:
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            if not head:
                raise InputError(f"{path} is empty. Copy it from the recorder again, or remove it.")
            name = _format_of(path, head)
            digest = xxhash.xxh3_128(head)
            while block := file.read(2**18):
                digest.update(block)
        tracks = tuple(track for track in readers()[name].scan(path, warnings.append) if len(track.pieces))
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from error
    if not tracks:
        raise InputError(
            f"{path} looks like {readers()[name].NAME}, but holds no readable samples. "
            "Copy it from the recorder again, or remove it."
        )
    return FileIndex(path, name, digest.hexdigest(), tracks, tuple(warnings))


def index_or_problem(path: Path) -> FileIndex | str:
    try:
        return scan_file(path)
    except InputError as error:
        return str(error)


@dataclass(frozen=True)
class Recording:
    """All times are true UTC seconds since 1970, and windows include both their ends."""

    stations: frozenset[str]
    warnings: tuple[str, ...]  # the files' own among them
    _timelines: dict[str, Timeline]
    _set_s: float  # the stamps were true then, ...
    _drift: float  # ... and have since gained this many seconds a second

    @staticmethod
    def assemble(indexes: Sequence[FileIndex], clock: Clock | None) -> "Recording":
        indexes = sorted(indexes, key=lambda index: index.path)
        warnings = [warning for index in indexes for warning in index.warnings]
        if clock and clock.error_s:
            indexes = without_stated_corrections(indexes, clock, warnings.append)
        by_code: defaultdict[str, list[tuple[FileIndex, Track]]] = defaultdict(list)
        for index in {index.digest: index for index in reversed(indexes)}.values():
            for track in index.tracks:
                by_code[track.code].append((index, track))
        timelines = {}
        for code, tracks in sorted(by_code.items()):
            _refuse_mixture(code, tracks)
            timelines[code] = Timeline.build(_at_main_rate(code, tracks, warnings.append))

        drift = clock.error_s / (clock.checked_s - clock.set_s) if clock and clock.error_s else 0.0
        slips = [timeline.slip() for timeline in timelines.values()]
        # One clock stamps all channels. The fastest has the finest stamps, and the longest tells most.
        evidence = [
            slip.duration_s * line.rate_hz for slip, line in zip(slips, timelines.values(), strict=True)
        ]
        if slips:
            slip_rate, drift = _settle_drift(slips[int(np.argmax(evidence))], drift, warnings.append)
            timelines = {code: timeline.slipping_by(slip_rate) for code, timeline in timelines.items()}
        stations = frozenset(track.station for index in indexes for track in index.tracks if track.station)
        warnings += _stray_dates(list(timelines.values())) or _stray_clock(clock, list(timelines.values()))
        return Recording(stations, tuple(warnings), timelines, clock.set_s if clock and drift else 0.0, drift)

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(self._timelines)

    def rate_hz(self, code: str) -> float:
        """The nominal rate. A Run's `interval_s` is the true one."""
        return self._timelines[code].rate_hz

    def spans(self, code: str) -> Floats:
        """(stretches, 2): the first and last sample time of each stretch without a gap, in time order."""
        stamps_s = self._timelines[code].spans_ns() / 1e9
        return stamps_s - self._error_s(stamps_s)

    def signature(self, start_s: float, stop_s: float) -> str:
        """Covers all that `read` returns for this window, and nothing more than a few minutes from it."""
        digest = xxhash.xxh3_128()
        window = self._stamp_ns(start_s), self._stamp_ns(stop_s)
        for code, timeline in self._timelines.items():
            if content := timeline.content(*window):
                digest.update(repr((code, self._set_s, self._drift, len(content))).encode() + content)
        return digest.hexdigest()

    def read(
        self, code: str, start_s: float, stop_s: float, warn: Warn, keep_integers: bool = False
    ) -> list[Run]:
        """The window's samples, in time order and without overlap. Gaps and torn stamps part the Runs.

        Samples are float64. `keep_integers` spares that copy where the file has int32.
        """
        window_ns = self._stamp_ns(start_s), self._stamp_ns(stop_s)
        runs = self._timelines[code].read(*window_ns, warn, keep_integers)
        return [
            replace(
                run,
                start_s=run.start_s - self._error_s(run.start_s),
                interval_s=run.interval_s / (1 + self._drift),
            )
            for run in runs
        ]

    def _error_s(self, stamp_s: Times) -> Times:
        return (stamp_s - self._set_s) * (self._drift / (1 + self._drift))

    def _stamp_ns(self, true_s: float) -> int:
        true_s = min(max(true_s, -4e9), 4.5e9)  # an endless window must fit 64 bits
        return round((true_s + (true_s - self._set_s) * self._drift) * 1e9)


def _format_of(path: Path, head: bytes) -> str:
    for name, reader in readers().items():
        if reader.recognises(path, head):
            return name
    known = ", ".join(reader.NAME for reader in readers().values())
    raise InputError(
        f"{path} is corrupt, or is not a time series in a known format ({known}). "
        "Copy it from the recorder again, or narrow the pattern that matches it."
    )


def _refuse_mixture(code: str, tracks: list[tuple[FileIndex, Track]]) -> None:
    stations = {track.station: index.path for index, track in tracks if track.station}
    locations = {track.location: index.path for index, track in tracks if track.station}
    for kind, found in (("stations", stations), ("location codes", locations)):
        if len(found) > 1:
            listed = "; ".join(f"'{name}' in {path}" for name, path in sorted(found.items())[:4])
            raise InputError(
                f"Channel {code} comes from {len(found)} {kind}: {listed}. "
                "Move the files that do not belong to this recorder, or narrow the pattern that matches them."
            )


def _at_main_rate(
    code: str, tracks: list[tuple[FileIndex, Track]], warn: Warn
) -> list[tuple[FileIndex, Track]]:
    """A short test at another rate is left out. A real change of rate is refused."""
    seconds: defaultdict[float, float] = defaultdict(float)
    for _, track in tracks:
        seconds[track.rate_hz] += track.pieces["count"].sum() / track.rate_hz
    main = max(sorted(seconds), key=lambda rate_hz: seconds[rate_hz])
    kept = [pair for pair in tracks if abs(pair[1].rate_hz / main - 1) < 1e-4]
    others = [pair for pair in tracks if abs(pair[1].rate_hz / main - 1) >= 1e-4]
    if others:
        other_s = sum(track.pieces["count"].sum() / track.rate_hz for _, track in others)
        found = (
            f"Channel {code} is sampled at {main:g} Hz in {kept[0][0].path}, "
            f"but at {others[0][1].rate_hz:g} Hz in {others[0][0].path}."
        )
        if other_s > (1 - LEAST_SHARE_OF_MAIN_RATE) * sum(seconds.values()):
            raise InputError(f"{found} List the files of each rate as a receiver of their own.")
        warn(f"{found} The {other_s:.0f} s that are not at {main:g} Hz are left out.")
    return [(index, replace(track, rate_hz=main)) for index, track in kept]


def _settle_drift(slip: Slip, drift: float, warn: Warn) -> tuple[float, float]:
    """The rate at which the stamps slip, and the drift that is still to be taken out of them."""
    found = f"The time stamps slip against the sample count by {slip.rate * 86400e3:+.3g} ms a day"
    wanted = f"{-drift * 86400e3:+.3g} ms a day"
    if slip.undoes(drift):
        warn(
            f"{found}, and clock_error_s calls for {wanted}: the files are already corrected for drift. "
            "Their stamps are used, and clock_error_s is not applied a second time."
        )
        exact = abs(slip.rate / drift + 1) < 0.05
        return (-drift / (1 + drift) if exact else float(f"{slip.rate:.3g}")), 0.0
    if slip.partly_undoes(drift):
        raise InputError(
            f"Part of the record has stamps that slip by the {wanted} that clock_error_s calls for, and "
            "part has not: files already corrected for drift are mixed with raw ones. Keep one kind."
        )
    if not slip.gradual:
        return 0.0, drift
    if drift:
        warn(
            f"{found}, which is not the {wanted} that clock_error_s calls for. The stamps are followed, and "
            "clock_error_s is applied to them. If they are already true time, leave clock_error_s blank."
        )
    else:
        warn(f"{found}, as they do once corrected for drift. The stamps are followed.")
    return float(f"{slip.rate:.3g}"), drift


def _stray_dates(timelines: list[Timeline]) -> list[str]:
    for timeline in timelines:
        spans = timeline.spans_ns()
        breaks = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > STRAY_S * 1e9) + 1
        if len(breaks):
            stray_ns = min(np.split(spans, breaks), key=lambda part: np.diff(part).sum())[0, 0]
            return [
                f"{timeline.path_at(stray_ns)} has samples stamped {clock_text(stray_ns)}, "
                "months from the rest of the record. Check its date."
            ]
        if problem := date_problem(spans[:1, 0] / 1e9):
            return [f"{timeline.path_at(spans[0, 0])}: {problem}"]
    return []


def _stray_clock(clock: Clock | None, timelines: list[Timeline]) -> list[str]:
    """A wrong year in the receivers table spreads the clock's error over the wrong time."""
    if not clock or not clock.error_s or not timelines:
        return []
    spans_s = np.concatenate([timeline.spans_ns() for timeline in timelines]) / 1e9
    waits_s = {"clock_set": spans_s.min() - clock.set_s, "clock_checked": clock.checked_s - spans_s.max()}
    return [
        f"`{name}` is {abs(wait_s) / 86400:,.0f} days from the record. Check its date: it sets the drift."
        for name, wait_s in waits_s.items()
        if abs(wait_s) > STRAY_S
    ]
