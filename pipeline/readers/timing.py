"""From stamps to sample times: tears, jitter, and stamps that slip against the sample count."""

from dataclasses import dataclass

import numpy as np

from ...stages.arrays import Booleans, Floats, Integers
from .index import MOST_DRIFT, STAMP_ROUNDING_NS

PORTIONS = 8  # a slip is gradual if it shows alike in most of this many portions of the record


@dataclass(frozen=True)
class Slip:
    """How the stamps gain on the sample count, in seconds a second."""

    rates: Floats  # in successive portions of the record
    duration_s: float  # over which it could be measured

    @property
    def rate(self) -> float:
        return float(np.median(self.rates)) if len(self.rates) else 0.0

    @property
    def gradual(self) -> bool:
        """As against none, or a few jumps."""
        if len(self.rates) < 2 or not self._shows(self.rate):
            return False
        # Two or three jumps may be roughly alike by chance.
        rounding = len(self.rates) * STAMP_ROUNDING_NS * 1e-9 / self.duration_s
        allowed = 0.5 * abs(self.rate) if len(self.rates) > 3 else 0.05 * abs(self.rate) + rounding
        return bool((abs(self.rates - self.rate) < allowed).mean() > 0.6)

    def undoes(self, drift: float) -> bool:
        """Whether this is what correcting the stamps for that drift of the clock would leave."""
        if not self._shows(drift):
            return False
        share = -self.rate / drift
        return 0.5 < share < 2 if self.gradual else abs(share - 1) < 0.05

    def partly_undoes(self, drift: float) -> bool:
        return self._shows(drift / PORTIONS) and (abs(self.rates / drift + 1) < 0.05).sum() > 1

    def _shows(self, rate: float) -> bool:
        return abs(rate) * self.duration_s * 1e9 > 3 * STAMP_ROUNDING_NS


@dataclass(frozen=True)
class Stretch:
    """Successive pieces whose samples lie on one straight line in time."""

    pieces: slice
    start_ns: int
    interval_ns: float


def counted_from(start_ns: Integers, count: Integers, interval_ns: float) -> Integers:
    """For each piece of one file, the stamp that its own was merely counted on from; else its own.

    Many programs stamp the start of a file, and add the nominal interval from there.
    """
    if len(start_ns) == 1:
        return start_ns
    steps = np.diff(start_ns) - count[:-1] * interval_ns
    firsts = np.flatnonzero(np.concatenate([[True], abs(steps) > interval_ns / 2]))
    sizes = np.diff(firsts, append=len(start_ns))
    slipped = np.concatenate([[0], np.cumsum(np.where(abs(steps) > interval_ns / 2, 0, steps))])
    spread = np.maximum.reduceat(slipped, firsts) - np.minimum.reduceat(slipped, firsts)
    return np.where(
        np.repeat(spread <= STAMP_ROUNDING_NS, sizes), np.repeat(start_ns[firsts], sizes), start_ns
    )


def measure_slip(start_ns: Integers, count: Integers, fresh: Booleans, interval_ns: float) -> Slip:
    """From a channel's pieces in time order. `fresh` marks stamps not counted on from another."""
    firsts = np.flatnonzero(fresh)
    if len(firsts) < 2:
        return Slip(np.zeros(0), 0.0)
    durations = np.add.reduceat(count, firsts)[:-1] * interval_ns
    steps = np.diff(start_ns[firsts]) - durations
    small = abs(steps) < interval_ns / 2
    whole_samples = abs(steps - np.round(steps / interval_ns) * interval_ns) < 2000  # lost or repeated ones
    usable = small | ((abs(steps) < MOST_DRIFT * durations) & ~whole_samples)
    durations, steps = durations[usable], steps[usable]
    if len(steps) == 0:
        return Slip(np.zeros(0), 0.0)
    # Each portion must slip by more than the stamps' rounding.
    portions = int(np.clip(abs(steps.sum()) / (2 * STAMP_ROUNDING_NS), 2, PORTIONS))
    portion = (np.cumsum(durations) - durations / 2) * portions // durations.sum()
    edges = np.flatnonzero(np.diff(portion, prepend=-1))
    return Slip(np.add.reduceat(steps, edges) / np.add.reduceat(durations, edges), durations.sum() * 1e-9)


def straighten(start_ns: Integers, count: Integers, interval_ns: float, slipping: bool) -> list[Stretch]:
    """Cut pieces that follow one another, to within half a sample, wherever their stamps are torn."""
    numbers = np.cumsum(count) - count
    late_ns = (start_ns - start_ns[0]) - numbers * interval_ns
    if not slipping and abs(late_ns).max() <= STAMP_ROUNDING_NS:
        return [Stretch(slice(None), int(start_ns[0]), interval_ns)]
    tolerance_ns = STAMP_ROUNDING_NS + _scatter(numbers, late_ns, slipping)

    stretches, todo = [], [(0, len(count))]
    while todo:
        first, stop = todo.pop()
        number, late = numbers[first:stop] - numbers[first], late_ns[first:stop] - late_ns[first]
        slope, offset = 0.0, 0.0
        if len(late) > 1 and (slipping or abs(late).max() > STAMP_ROUNDING_NS):
            if slipping or len(late) > 3:
                slope = float(np.polyfit(number, late, 1)[0])
            # Jitter alone must not tilt the line, and a jump must not pass for a slope.
            if abs(slope) > 4 * MOST_DRIFT * interval_ns or (
                not slipping and np.ptp(late) <= 2 * tolerance_ns
            ):
                slope = 0.0
            offset = float(np.mean(late - slope * number))
            if abs(late - offset - slope * number).max() > tolerance_ns:
                rates = np.diff(late) / np.diff(number)
                usual = np.median(rates) if len(rates) > 2 else 0.0
                cut = first + 1 + int(abs(np.diff(late) - usual * np.diff(number)).argmax())
                todo += [(cut, stop), (first, cut)]
                continue
        stretches.append(
            Stretch(slice(first, stop), int(start_ns[first]) + round(offset), interval_ns + slope)
        )
    return stretches


def _scatter(numbers: Integers, late_ns: Floats, slipping: bool) -> float:
    """How far stamps stray that are coarse or jittery rather than torn: those step often."""
    steps = np.diff(late_ns)
    if len(steps) < 6:
        return 0.0
    steps = abs(steps - np.median(steps / np.diff(numbers)) * np.diff(numbers))
    large = steps[steps > STAMP_ROUNDING_NS]
    if len(large) > 0.4 * len(steps):
        return 3 * float(np.median(large))
    # A slip that is stamped to the millisecond climbs in stairs.
    return 1e6 if slipping and len(large) and np.median(large) < 1.1e6 else 0.0
