"""Spikes and steps, found where they break the repetition of the source's waveform.

A sample's difference is compared with those a whole number of periods before and after. However fast
the signal grows, it lies between the two, so this works beside the source as well as far from it.
It is an outlier test against a running median of the scatter, as Hampel's (1974) is.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..medians import DEVIATIONS_PER_MEDIAN, median_of_sorted
from .kernels import repetition_breaks
from .run import Run

BLOCK = 64  # samples that share one estimate of the scatter
SCATTER_BLOCKS = 11  # in its running median: a glitch spoils its own block and two a lag away
LOW_RATE_HZ = 10.0  # a second search near this rate finds the steps that wide-band noise hides, ...
LEAST_DECIMATION = 3  # ... in records at least this many times as fast

MOST_PERIODS = 4  # in the lag
LAG_WITHOUT_SOURCE = 11  # samples: any will do that is longer than a spike
# The shares of the signal by which repetition may fail:
UNSTEADY_SOURCE = 0.03  # as the current and the wire's attitude wander,
PER_SAMPLE_OFF = 1.2  # for each sample by which the lag misses whole periods,
PASSAGE_S = 60.0  # and by (lag / this)^2, as the signal of a source passing close by rises and falls,
MOST_CURVATURE = 0.5  # up to this

ONE_GLITCH_S, ONE_GLITCH_SAMPLES = 0.35, 4  # loud samples this close are the ringing of one glitch
ECHO = 3  # a glitch this many times smaller than one a lag away is only its echo
NEARBY = 16  # samples to each side, in which a glitch must stand alone
LOUD_SHARE = 0.25  # of the peak: a sample nearby that reaches it is loud, ...
MOST_LOUD = 6  # ... and more of those than this make a disturbance, which may be a natural burst
WIDEST_SPIKE = 4  # differences
RETURNED = 0.3  # after a spike, the level is back to within this share of its peak
UNEXPLAINED = 0.1  # the neighbouring periods give the signal's size if they leave less of its power

DECAY_S = 0.8  # a step's decay is measured over this time, ...
DECAY_DEVIATIONS, DECAY_SHARE = 3, 0.03  # ... and must exceed both the noise and this share of the step
LEAST_LEFT = 0.01  # of a step: a faster decay is not resolved
SETTLED = 0.1  # of the noise: the slope at which a step's tail no longer matters
LONGEST_SETTLING_S = 30.0

_EDGES_TWICE = np.r_[0, :BLOCK, BLOCK - 1]


@dataclass(frozen=True)
class Glitch:
    """Samples first + 1 to last are bad: the differences first to last cannot be trusted."""

    first: int
    last: int
    kind: str  # spike, step or disturbance
    size: float  # in standard deviations
    jump: float = 0.0  # a step's lasting change of level, in counts


def find_glitches(run: Run, period_s: float | None, threshold: float, quantum: float) -> list[Glitch]:
    """The glitches of a run without NaN, whose least step is `quantum`. They may overlap.

    period_s: the source's, if any. threshold: in standard deviations.
    """
    rate_hz = 1 / run.interval_s
    found = _Search(run.differences, rate_hz, period_s, threshold, quantum).glitches()
    if round(rate_hz / LOW_RATE_HZ) < LEAST_DECIMATION:
        return found
    factor = low_rate_factor(period_s, rate_hz)
    slow = _Search(run.slow_differences(factor), rate_hz / factor, period_s, threshold, quantum)
    for step in (glitch for glitch in slow.glitches() if glitch.kind == "step"):
        first, last = step.first * factor, min((step.last + 2) * factor, len(run.differences)) - 1
        found = [one for one in found if one.last < first or one.first > last or one.kind == "disturbance"]
        found.append(replace(step, first=first, last=last))
    return found


@lru_cache(maxsize=16)
def low_rate_factor(period_s: float | None, rate_hz: float) -> int:
    """How many samples to join for a rate near LOW_RATE_HZ. Blocks that fit the period still repeat."""
    factor = max(round(rate_hz / LOW_RATE_HZ), 1)
    if not period_s or factor == 1:
        return factor
    candidates = range(max(factor * 3 // 4, 2), factor * 3 // 2)
    return min(candidates, key=lambda one: repetition(period_s, rate_hz / one).tolerance)


class Repetition(NamedTuple):
    lag: int  # samples
    tolerance: float  # the share of the signal by which it may fail to repeat


@lru_cache(maxsize=16)
def repetition(period_s: float | None, rate_hz: float) -> Repetition:
    """The whole number of samples that best spans a few of the source's periods."""
    if not period_s:
        return Repetition(LAG_WITHOUT_SOURCE, UNSTEADY_SOURCE)
    exact = period_s * rate_hz * np.arange(1, MOST_PERIODS + 1)
    lags = np.maximum(np.rint(exact), 1)
    curvature = np.minimum((lags / rate_hz / PASSAGE_S) ** 2, MOST_CURVATURE)
    # Rounded, so that a clock's drift does not choose among equals.
    tolerances = (UNSTEADY_SOURCE + PER_SAMPLE_OFF * abs(lags - exact) + curvature).round(3)
    best = np.argmin(tolerances)
    return Repetition(int(lags[best]), float(tolerances[best]))


class _Search:
    """A `place` is the number of a difference: place n lies between samples n and n + 1."""

    def __init__(
        self, differences: Floats, rate_hz: float, period_s: float | None, threshold: float, quantum: float
    ) -> None:
        self.d, self.rate_hz, self.threshold, self.quantum = differences, rate_hz, threshold, quantum
        self.lag, self.tolerance = repetition(period_s, rate_hz)
        self.period = round(period_s * rate_hz) if period_s else LAG_WITHOUT_SOURCE
        self.last_place = len(differences) - 1

    def glitches(self) -> list[Glitch]:
        if len(self.d) <= 3 * self.lag + BLOCK:
            return []
        blocks, block_deviation = self._suspect_blocks()
        if len(blocks) == 0:
            return []
        places = blocks[:, None] * BLOCK + np.arange(BLOCK)
        deviation = np.broadcast_to(block_deviation[:, None], places.shape)
        size = self._excess(places) / deviation
        loud = (size > self.threshold) & (places <= self.last_place)
        places, size, deviation = places[loud], size[loud], deviation[loud]
        if len(places) == 0:
            return []

        apart = np.diff(places) > max(ONE_GLITCH_SAMPLES, ONE_GLITCH_S * self.rate_hz)
        starts = np.append(0, np.flatnonzero(apart) + 1)
        sizes, deviations = np.maximum.reduceat(size, starts), np.minimum.reduceat(deviation, starts)
        found = map(self._classify, np.split(places, starts[1:]), sizes.tolist(), deviations.tolist())
        return self._without_echoes([glitch for glitch in found if glitch])

    def _suspect_blocks(self) -> tuple[Integers, Floats]:
        """The blocks that may hold a glitch, and the standard deviation of the noise around each."""
        mean_departure, excess = repetition_breaks(self.d, self.lag, self.tolerance, BLOCK)
        padded = np.pad(mean_departure, SCATTER_BLOCKS // 2, mode="reflect")
        # The least of a majority is no more than the median, and spares most of the sorting.
        lower_bound = reduce(np.minimum, (padded[n : n + len(excess)] for n in range(0, SCATTER_BLOCKS, 2)))
        blocks = np.flatnonzero(excess > self.threshold * self._deviation(lower_bound))
        around = np.sort(padded[blocks[:, None] + np.arange(SCATTER_BLOCKS)])
        deviation = self._deviation(around[:, SCATTER_BLOCKS // 2])
        suspect = excess[blocks] > self.threshold * deviation
        return blocks[suspect], deviation[suspect]

    def _deviation(self, mean_departure: Floats) -> Floats:
        """Of Gaussian noise with this mean size. A digitiser adds its own rounding."""
        return np.maximum(mean_departure * math.sqrt(math.pi / 2), float(self.quantum) / 2)

    def _differences(self, places: Integers) -> Floats:
        """(3, *places.shape): at the places, a lag before, and a lag after; near an end, on one side."""
        here, lag = np.minimum(np.maximum(places, 0), self.last_place), self.lag
        before = np.where(here >= lag, here - lag, here + 2 * lag)
        after = np.where(here + lag <= self.last_place, here + lag, here - 2 * lag)
        return self.d[np.array([here, before, after])].astype(float)

    def _excess(self, places: Integers) -> Floats:
        """How far each of (blocks, BLOCK) differences lies outside the span of those a lag away."""
        here, before, after = self._differences(places)
        outside = abs(here - (before + after) / 2) - abs(before - after) / 2
        # An edge of the waveform may fall one sample early or late.
        signal = ((abs(before) + abs(after)) / 2)[:, _EDGES_TWICE]
        largest_signal = np.maximum(np.maximum(signal[:, :-2], signal[:, 1:-1]), signal[:, 2:])
        return outside - self.tolerance * largest_signal

    def _stretch(self, start: int, stop: int) -> Floats:
        """`_differences` of the places from start up to stop."""
        lag = self.lag
        if start < lag or stop + lag > len(self.d):
            return self._differences(np.arange(start, stop))
        return np.array([self.d[start + shift : stop + shift] for shift in (0, -lag, lag)], float)

    def _gain(self, first: int, last: int) -> float:
        """The signal's size around here, over the mean of its sizes a lag before and after.

        It departs from 1 where the source passes closest, or where the signal goes through a null.
        """
        around = self._stretch(first - self.period - 1, last + self.period + 2)
        around[:, self.period : -self.period] = 0
        here, expected = around[0], (around[1] + around[2]) / 2
        shared, power = here @ expected, here @ here
        gain = shared / max(expected @ expected, 1e-300)
        return float(gain) if power - gain * shared < UNEXPLAINED * power else 1.0

    def _classify(self, places: Integers, size: float, deviation: float) -> Glitch | None:
        """What a group of loud differences is; None if the signal's own growth explains it."""
        first, last = int(places[0]), int(places[-1])
        width = last - first + 1
        decay_samples = max(round(min(DECAY_S * self.rate_hz, self.lag / 2)), 2)
        here, before, after = self._stretch(first - NEARBY, last + max(NEARBY, decay_samples + 1) + 1)
        departure = here - self._gain(first, last) / 2 * (before + after)
        sizes = abs(departure)

        allowed = self.threshold * deviation + self.tolerance * abs(before).max() / 2
        if sizes[places - (first - NEARBY)].max() < allowed:
            return None
        peak, nearby = sizes.max(), np.sort(sizes[: width + 2 * NEARBY])
        has_company = nearby[-MOST_LOUD - 1] > LOUD_SHARE * peak
        if has_company or peak < self.threshold * DEVIATIONS_PER_MEDIAN * median_of_sorted(nearby):
            return Glitch(first, last, "disturbance", float(size))

        # One more difference each way takes in the half of a spike that fell short of the threshold.
        level = np.cumsum(departure[NEARBY - 1 :])  # level[n] is the change up to place first - 1 + n
        at_peak = int(np.argmax(abs(level[: width + 2])))
        jump = level[at_peak]
        if abs(level[width + 1]) < RETURNED * abs(jump) and len(places) <= WIDEST_SPIKE:
            return Glitch(max(first - 1, 0), min(last + 1, self.last_place), "spike", float(size))

        left = level[min(at_peak + decay_samples, len(level) - 1)]
        if abs(jump) - abs(left) < max(DECAY_DEVIATIONS * deviation, DECAY_SHARE * abs(jump)):
            return Glitch(first, last, "step", float(size), float(level[width]))
        # The amplifier settles exponentially: wait until its slope is well below the noise.
        time_constant = decay_samples / -np.log(max(left / jump, LEAST_LEFT))
        first_slope = abs(jump) / time_constant
        settling = time_constant * np.log(max(first_slope / (SETTLED * deviation), 1))
        settled = first + round(min(settling, LONGEST_SETTLING_S * self.rate_hz))
        return Glitch(first, min(max(last, settled), self.last_place), "step", float(size))

    def _without_echoes(self, glitches: list[Glitch]) -> list[Glitch]:
        """A large glitch is a false reference for the samples a lag away."""
        first, last, size = np.array([(one.first, one.last, one.size) for one in glitches]).reshape(-1, 3).T
        is_echo = np.zeros(len(glitches), bool)
        for reference in (first - self.lag, first + self.lag):
            other = np.maximum(np.searchsorted(first, reference + 1, "right") - 1, 0)
            is_there = (first[other] <= reference + 1) & (reference <= last[other])
            is_echo |= is_there & (size[other] > ECHO * size)
        return [one for one, echo in zip(glitches, is_echo, strict=True) if not echo]
