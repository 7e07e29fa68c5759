"""The natural field in decimation levels whose rates are the same for every receiver, and locked to UTC.

Any receiver can then be any other's remote reference, whatever their rates and clocks. A level of rate r
serves the frequencies from r / 16 to r / 4. It holds differences, which whiten the natural spectrum.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Floats
from ..intervals import merged
from .kernels import correlate, interpolate
from .run import Run

DECIMATION = 4  # from one level to the next
USABLE_BAND = 0.4  # of a recorder's rate; its anti-alias filter rules above
LOWEST_STORED_HZ = 0.125
ALWAYS_WHOLE_HZ = 8.0
STRIP_PERIOD_S = 256  # a faster level keeps only a strip from each such period, ...
STRIP_SAMPLES = 1024  # ... which holds as many cycles as the slower ones have in all
_PASSED = 0.27  # of a level's rate: its highest bin, with the taper's lobe
_ATTENUATION_DB = 100
_SIMD_TAPS = 32  # a multiple of this is summed a third faster


@dataclass(frozen=True)
class Level:
    rate_hz: float
    whole: bool = True

    @property
    def samples_per_s(self) -> float:
        return self.rate_hz if self.whole else STRIP_SAMPLES / STRIP_PERIOD_S

    def times_s(self, start_s: float, stop_s: float) -> Floats:
        """Of the samples that `to_levels` gives from start_s up to stop_s."""
        if self.whole:
            return start_s + np.arange(round((stop_s - start_s) * self.rate_hz)) / self.rate_hz
        strips_s = np.arange(start_s, stop_s, STRIP_PERIOD_S)
        return (strips_s[:, None] + np.arange(STRIP_SAMPLES) / self.rate_hz).ravel()


def decimation_levels(sample_rate_hz: float, highest_source_hz: float = 0.0) -> tuple[Level, ...]:
    """The levels to store, fastest first. Those that serve the source's frequencies are kept whole."""
    top = 2.0 * 4.0 ** np.ceil(np.log2(2 * USABLE_BAND * sample_rate_hz) / 2 - 0.05)
    rates = [float(top)]
    while rates[-1] > LOWEST_STORED_HZ:
        rates.append(rates[-1] / DECIMATION)
    return tuple(Level(rate, rate <= ALWAYS_WHOLE_HZ or rate / 16 < highest_source_hz) for rate in rates)


def to_levels(
    runs: Sequence[Run],
    off_s: Floats,
    levels: Sequence[Level],
    start_s: float,
    stop_s: float,
    far_s: Floats | None = None,
) -> dict[Level, Floats]:
    """Each level's float32 differences of counts from start_s up to stop_s; NaN at other times than these.

    off_s: (intervals, 2), when the source was off. far_s: when it was far, which serves the whole levels too.
    The runs should reach `margin_s` past both ends.
    """
    pieces = _pieces(runs, off_s)
    whole = [level for level in levels if level.whole]
    out = {level: _strips(pieces, level.rate_hz, start_s, stop_s) for level in levels if not level.whole}
    if far_s is not None:
        pieces = _pieces(runs, merged(np.concatenate([off_s, far_s])))
    first_s = start_s - margin_s(levels)
    count = round((stop_s + margin_s(levels) - first_s) * whole[0].rate_hz)
    series = _whole(pieces, whole[0].rate_hz, first_s, count)
    for level in whole:
        series = series if level is whole[0] else decimate(series)
        skipped = round(margin_s(levels) * level.rate_hz)
        out[level] = series[skipped:-skipped]
    return out


def margin_s(levels: Sequence[Level]) -> float:
    """How far the filters reach, as a whole number of the slowest level's samples."""
    return (10 if len(levels) > 1 else 40) / levels[-1].rate_hz


def decimate(series: Floats) -> Floats:
    """The next level of (samples,): every fourth, after a filter that is the same for all channels."""
    taps = _table(_PASSED / DECIMATION, (1 - _PASSED) / DECIMATION, 2, DECIMATION)[0]
    count, before = len(series) // DECIMATION, len(taps) // 2 - 1
    padded = np.full(DECIMATION * (count + 1) + len(taps), np.nan, np.float32)
    padded[before : before + len(series)] = series
    # Polyphase form: every fourth sample meets every fourth tap.
    phases, taps_of_phases = (np.ascontiguousarray(one.reshape(-1, DECIMATION).T) for one in (padded, taps))
    return correlate(phases, taps_of_phases[None])[0, :count]


def _pieces(runs: Sequence[Run], intervals_s: Floats) -> list[Run]:
    pieces = (_cut(run, start_s, stop_s) for run in runs for start_s, stop_s in intervals_s)
    return [piece for piece in pieces if len(piece.samples) > 1]


def _cut(run: Run, start_s: float, stop_s: float) -> Run:
    limits = np.clip((np.array([start_s, stop_s]) - run.start_s) / run.interval_s, 0, len(run.samples))
    first, stop = np.ceil(limits).astype(int)
    return Run(run.start_s + first * run.interval_s, run.interval_s, run.samples[first:stop])


def _strips(runs: Sequence[Run], rate_hz: float, start_s: float, stop_s: float) -> Floats:
    starts_s = np.arange(start_s, stop_s, STRIP_PERIOD_S)
    strips = np.full((len(starts_s), STRIP_SAMPLES), np.nan, np.float32)
    for run in runs:
        met = (starts_s <= run.stop_s) & (starts_s + STRIP_SAMPLES / rate_hz > run.start_s)
        found = _resampled_differences(run, rate_hz, starts_s[met] - run.start_s, STRIP_SAMPLES)
        strips[met] = np.fmin(strips[met], found)  # at most one of the two is not NaN
    strips[:, 0] = np.nan  # no window may span two strips
    return strips.ravel()


def _whole(runs: Sequence[Run], rate_hz: float, start_s: float, count: int) -> Floats:
    out = np.full(count, np.nan, np.float32)
    for run in runs:
        first = max(int((run.start_s - start_s) * rate_hz), 0)
        stop = min(int((run.stop_s - start_s) * rate_hz) + 1, count)
        if first < stop:
            after_s = np.array([start_s - run.start_s + first / rate_hz])
            [found] = _resampled_differences(run, rate_hz, after_s, stop - first)
            np.fmin(out[first:stop], found, out=out[first:stop])
    return out


def _resampled_differences(run: Run, rate_hz: float, after_s: Floats, count: int) -> Floats:
    """(starts, count), from each of these times after the run's start. NaN where the run does not reach."""
    ratio = float(f"{rate_hz * run.interval_s:.4g}")  # rounded, so that drifting clocks share one filter
    passed = min(_PASSED * ratio, USABLE_BAND + 0.01)
    table = _table(passed, min(ratio, 1) - passed, int(2048 * min(ratio, 1)) + 2, _SIMD_TAPS)
    places = (after_s - 1 / rate_hz) / run.interval_s
    values = interpolate(run.samples, table, places, 1 / (rate_hz * run.interval_s), count + 1)
    return np.subtract(values[:, 1:], values[:, :-1], out=np.empty((len(places), count), np.float32))


@lru_cache(maxsize=16)
def _table(passed: float, stopped: float, phases: int, multiple: int) -> Floats:
    """A Kaiser low-pass at each fraction of a sample. The band's edges are in cycles a sample.

    It is made up to a `multiple` of taps, if that lengthens it little.
    """
    taps = 2 * int(np.ceil((_ATTENUATION_DB - 8) / (2.285 * 4 * np.pi * (stopped - passed))))
    taps += -taps % multiple if -taps % multiple < taps / 4 else 0
    distance = np.arange(taps) - (taps // 2 - 1) - np.linspace(0, 1, phases)[:, None]
    window = np.i0(0.1102 * (_ATTENUATION_DB - 8.7) * np.sqrt(np.maximum(1 - (2 * distance / taps) ** 2, 0)))
    table = np.sinc((passed + stopped) * distance) * window
    return (table / table.sum(axis=1, keepdims=True)).astype(np.float32)
