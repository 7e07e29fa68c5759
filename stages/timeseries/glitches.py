"""Spikes and steps, found where they break the repetition of the source's waveform.

A sample's difference is compared with those a whole number of periods before and after. However fast
the signal grows, it lies between the two, so this works beside the source as well as far from it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Floats
from .kernels import block_sums, repetition_breaks

BLOCK = 64  # samples that share one estimate of the scatter
NEARBY = 16  # samples to each side, in which a glitch must stand alone
MAX_LOUD = 6  # more loud samples than this nearby make a disturbance, which may be a natural burst
LOW_RATE_HZ = 10.0  # a second search near this rate finds the steps that wide-band noise hides
LONGEST_SETTLING_S = 30.0
PASSAGE_S = 60.0  # the time in which the signal of a source passing close by can rise and fall


@dataclass(frozen=True)
class Glitch:
    """Samples first + 1 to last are bad: the differences first to last cannot be trusted."""

    first: int
    last: int
    kind: str  # spike, step or disturbance
    size: float  # in standard deviations
    jump: float = 0.0  # a step's lasting change of level


def find_glitches(
    x: Floats, rate_hz: float, period_s: float | None, threshold: float, quantum: float
) -> list[Glitch]:
    """Glitches in samples without NaN, whose least step is `quantum`. They may overlap."""
    found = _Search(x, rate_hz, period_s, threshold, quantum).glitches()
    factor = round(rate_hz / LOW_RATE_HZ)
    if factor < 3:
        return found
    # Blocks that fit the period keep the repetition exact.
    if period_s:
        factor = min(
            range(max(factor * 3 // 4, 2), factor * 3 // 2), key=lambda f: _lag(period_s, rate_hz / f)[1]
        )
    slow = _Search(block_sums(x, factor) / factor, rate_hz / factor, period_s, threshold, quantum)
    for step in slow.glitches():
        first, last = step.first * factor, min((step.last + 2) * factor, len(x) - 1) - 1
        if step.kind == "step":
            found = [
                one for one in found if one.last < first or one.first > last or one.kind == "disturbance"
            ]
            found.append(replace(step, first=first, last=last))
    return found


def _lag(period_s: float, rate_hz: float) -> tuple[int, float]:
    """The whole number of samples that best spans a few periods, and the share by which repetition may fail.

    It fails by the fraction of a sample that the lag is off, and by the curvature of the signal's size.
    """
    exact = period_s * rate_hz * np.arange(1, 5)
    lags = np.maximum(np.rint(exact), 1)
    tolerances = 0.03 + 1.2 * abs(lags - exact) + np.minimum((lags / rate_hz / PASSAGE_S) ** 2, 0.5)
    best = int(np.argmin(tolerances.round(3)))
    return int(lags[best]), round(float(tolerances[best]), 3)


class _Search:
    def __init__(
        self, x: Floats, rate_hz: float, period_s: float | None, threshold: float, quantum: float
    ) -> None:
        self.x, self.rate_hz, self.threshold, self.quantum = x, rate_hz, threshold, quantum
        self.lag, self.tolerance = _lag(period_s, rate_hz) if period_s else (11, 0.03)
        self.period = round(period_s * rate_hz) if period_s else 11

    def glitches(self) -> list[Glitch]:
        if len(self.x) <= 3 * self.lag + BLOCK + 1:
            return []
        mean, outside = repetition_breaks(self.x, self.lag, self.tolerance, BLOCK)
        # A glitch spoils its own block and two a lag away, which the median of eleven bears.
        # The least of any six is no more than it, and spares most of the sorting.
        around = sliding_window_view(np.pad(mean, 5, mode="reflect"), 11)
        bound = np.minimum.reduce([around[:, n] for n in range(0, 11, 2)])
        blocks = np.flatnonzero(outside > self.threshold * self._deviation(bound))
        usual = self._deviation(np.median(around[blocks], axis=1))
        suspect = outside[blocks] > self.threshold * usual
        blocks, usual = blocks[suspect], usual[suspect]

        places = blocks[:, None] * BLOCK + np.arange(BLOCK)
        size = self._excess(places) / usual[:, None]
        loud = (size > self.threshold) & (places < len(self.x) - 1)
        places, size, usual = places[loud], size[loud], np.broadcast_to(usual[:, None], loud.shape)[loud]
        starts = np.flatnonzero(np.diff(places) > max(4, 0.35 * self.rate_hz)) + 1
        groups = np.split(np.arange(len(places)), starts) if len(places) else []
        found = (self._classify(places[group], size[group], float(usual[group].min())) for group in groups)
        return self._without_echoes([glitch for glitch in found if glitch])

    def _without_echoes(self, glitches: list[Glitch]) -> list[Glitch]:
        """A large glitch is a false reference for the samples a lag away."""
        first, last, size = np.array([(one.first, one.last, one.size) for one in glitches]).reshape(-1, 3).T
        echo = np.zeros(len(glitches), bool)
        for shift in (-self.lag, self.lag):
            other = np.maximum(np.searchsorted(first, first + shift + 1, "right") - 1, 0)
            echo |= (
                (first[other] <= first + shift + 1)
                & (first + shift <= last[other])
                & (size[other] > 3 * size)
            )
        return [one for one, is_echo in zip(glitches, echo, strict=True) if not is_echo]

    def _deviation(self, mean_departure: Floats) -> Floats:
        return np.maximum(mean_departure * np.sqrt(np.pi / 2), self.quantum / 2)

    def _differences(self, places: np.ndarray) -> tuple[Floats, Floats, Floats]:
        count, lag = len(self.x) - 1, self.lag
        here = np.clip(places, 0, count - 1)
        before = np.where(here >= lag, here - lag, here + 2 * lag)
        after = np.where(here + lag < count, here + lag, here - 2 * lag)
        d, a, b = (self.x[place + 1] - self.x[place] for place in (here, before, after))
        return d, a, b

    def _excess(self, places: np.ndarray) -> Floats:
        d, a, b = self._differences(places)
        signal = np.pad(abs(a) + abs(b), ((0, 0), (1, 1)), mode="edge") / 2
        signal = np.maximum(np.maximum(signal[:, :-2], signal[:, 1:-1]), signal[:, 2:])
        return abs(d - (a + b) / 2) - abs(a - b) / 2 - self.tolerance * signal

    def _gain(self, first: int, last: int) -> float:
        """The signal's size around here, over the mean of its sizes a lag before and after.

        It departs from 1 where the source passes closest, or where the signal goes through a null.
        """
        reach = np.arange(2, self.period + 2)
        d, a, b = self._differences(np.concatenate([first - reach, last + reach]))
        mean = (a + b) / 2
        gain = d @ mean / max(mean @ mean, 1e-300)
        return float(gain) if np.sum((d - gain * mean) ** 2) < 0.1 * (d @ d) else 1.0

    def _classify(self, places: np.ndarray, sizes: Floats, deviation: float) -> Glitch | None:
        first, last, size = int(places[0]), int(places[-1]), float(sizes.max())
        decay = max(round(min(0.8 * self.rate_hz, self.lag / 2)), 2)
        d, a, b = self._differences(np.arange(first - NEARBY, last + max(NEARBY, decay + 1) + 1))
        departure = d - self._gain(first, last) * (a + b) / 2
        if (
            abs(departure[places - first + NEARBY]).max()
            < self.threshold * deviation + self.tolerance * abs(a).max() / 2
        ):
            return None
        peak = abs(departure).max()
        nearby = abs(departure[: last - first + 2 * NEARBY + 1])
        if (nearby > peak / 4).sum() > MAX_LOUD or peak < self.threshold * 1.48 * np.median(nearby):
            return Glitch(first, last, "disturbance", size)

        # One more difference each way takes in the half of a spike that fell short of the threshold.
        level = np.cumsum(departure[NEARBY - 1 :])
        strongest = int(np.argmax(abs(level[: last - first + 3])))
        if abs(level[last - first + 2]) < 0.3 * abs(level[strongest]) and len(places) <= 4:
            return Glitch(max(first - 1, 0), min(last + 1, len(self.x) - 2), "spike", size)

        jump, left = level[strongest], level[min(strongest + decay, len(level) - 1)]
        if abs(jump) - abs(left) < max(3 * deviation, 0.03 * abs(jump)):
            return Glitch(first, last, "step", size, float(level[last - first + 1]))
        # The amplifier settles exponentially: wait until its slope is well below the noise.
        time_constant = decay / -np.log(max(left / jump, 0.01))
        settling = time_constant * np.log(max(10 * abs(jump) / time_constant / deviation, 1))
        end = max(last, first + round(min(settling, LONGEST_SETTLING_S * self.rate_hz)))
        return Glitch(first, min(end, len(self.x) - 2), "step", size)
