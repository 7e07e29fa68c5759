"""Which samples cannot be trusted, and why."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Booleans, Floats, Integers
from ..intervals import runs as true_runs
from .clipping import clipped_samples
from .glitches import LONGEST_SETTLING_S, find_glitches
from .run import Run

GROSS = 5  # times the threshold: no natural burst is that sharp, or that loud in one field alone
SHORTEST_FLAT_S, SHORTEST_FLAT_SAMPLES = 2.0, 128  # both: a quiet digitiser repeats itself for less
LARGEST_SAMPLE = 1e17  # beyond is a fill value, such as netCDF's 1e37, whose square no float32 can hold
TOGETHER_S = 1.0  # suspects this close in E and H are one event
LEVEL_S = 10.0  # the level on each side of a step is the median of this long, and of ten samples at least


@dataclass(frozen=True)
class Mask:
    """No difference between samples can be trusted from start_s to stop_s."""

    start_s: float
    stop_s: float
    reason: str  # spike, step, clip, flat, nan or burst
    jump: float = 0.0  # the lasting change of level across a step, in counts


@dataclass(frozen=True)
class Suspect:
    """A break in the waveform's repetition: a fault, or a natural burst."""

    mask: Mask
    is_sharp: bool  # over within a few samples
    is_gross: bool

    def is_fault(self, in_both_fields: bool, has_other_field: bool) -> bool:
        if not self.is_sharp:
            return self.is_gross and has_other_field and not in_both_fields
        return self.mask.reason == "spike" or self.is_gross or not in_both_fields


@dataclass(frozen=True)
class Inspection:
    """What one run of samples holds."""

    run: Run  # with its NaN bridged
    masks: list[Mask]  # those that need no second opinion
    suspects: list[Suspect]


def inspect(run: Run, period_s: float | None, threshold: float = 6.0) -> Inspection:
    """Find NaN, flat stretches, clipping, spikes and steps.

    period_s: the source's, if there is one. threshold: in standard deviations.
    """
    run, missing = _bridged(run)
    x, rate_hz, statistics = run.samples, 1 / run.interval_s, run.statistics
    probe = x[:: max(len(x) // 200, 1)]
    largest = max(statistics.high.max(), -statistics.low.min(), 1e-300)
    quantum = 1.0 if np.mean(probe == np.rint(probe)) > 0.5 else 1e-7 * largest

    # The source drives a channel into its rail once in each period. That is one stretch.
    clipped = _stretches(clipped_samples(x, statistics, quantum), max(period_s or 0, 1) * rate_hz)
    flat = _flat_stretches(run.differences, max(SHORTEST_FLAT_SAMPLES, SHORTEST_FLAT_S * rate_hz))
    found = [(_stretches(missing, 1), "nan"), (clipped, "clip"), (flat, "flat")]

    def time(sample: int) -> float:
        return run.start_s + int(sample) * run.interval_s

    masks: list[Mask] = []
    for stretches, reason in (one for one in found if len(one[0])):
        new = [
            Mask(time(max(first - 1, 0)), time(min(last + 1, len(x) - 1)), reason)
            for first, last in stretches
        ]
        masks += _not_within(new, masks)

    suspects = [
        Suspect(
            Mask(time(one.first), time(one.last + 1), "step" if one.kind == "step" else "spike", one.jump),
            is_sharp=one.kind != "disturbance",
            is_gross=one.size > GROSS * threshold,
        )
        for one in find_glitches(run, period_s, threshold, quantum)
    ]
    return Inspection(run, masks, suspects)


def _bridged(run: Run) -> tuple[Run, Integers]:
    """With straight lines across the samples that are missing; and the numbers of those."""
    if run.samples.dtype.kind == "i" or (good := abs(run.samples) < LARGEST_SAMPLE).all():
        return run, np.zeros(0, int)
    x, missing = run.samples.copy(), np.flatnonzero(~good)
    x[missing] = np.interp(missing, np.flatnonzero(good), x[good]) if good.any() else 0
    return replace(run, samples=x), missing


def _flat_stretches(differences: Floats, shortest: float) -> Integers:
    """(stretches, 2): the first and last of each long row of zeros."""
    # Such a row holds a whole block of half its length, which spares most records a closer look.
    half = int(shortest) // 2
    blocks = differences[: len(differences) // half * half].reshape(-1, half)
    if blocks[(blocks[:, 0] == 0) & (blocks[:, 1] == 0)].any(axis=1).all():
        return np.empty((0, 2), int)
    flat = true_runs(differences == 0)
    return flat[flat[:, 1] - flat[:, 0] >= shortest]


def decide_masks(inspections: Mapping[str, Sequence[Inspection]]) -> dict[str, list[Mask]]:
    """Each component's masks, in time order. What both E and H show may be natural."""
    decided = {}
    for component, own in inspections.items():
        masks = [mask for one in own for mask in one.masks]
        suspects = [suspect for one in own for suspect in one.suspects]
        others = [one for name, theirs in inspections.items() if name[0] != component[0] for one in theirs]
        seen = [suspect.mask for one in others for suspect in one.suspects]
        in_both = touched(
            seen, *(mask_times([suspect.mask for suspect in suspects]) + np.array([-1, 1]) * TOGETHER_S).T
        )
        faults = [
            one.mask
            for one, shared in zip(suspects, in_both, strict=True)
            if one.is_fault(shared, bool(others))
        ]
        decided[component] = sorted(masks + _not_within(faults, masks), key=lambda mask: mask.start_s)
    return decided


def touched(masks: Sequence[Mask], start_s: Floats, stop_s: Floats) -> Booleans:
    """(windows,): whether any mask reaches into each, from start_s to stop_s."""
    starts, stops = np.sort(mask_times(masks), axis=0).T
    return np.searchsorted(starts, stop_s, "left") > np.searchsorted(stops, start_s, "right")


def repaired(run: Run, masks: Sequence[Mask]) -> Run:
    """With short masks bridged and steps levelled, so that they do not cost the long periods.

    Longer masks become NaN. The run's offset is taken out, which lets single precision serve.
    """
    faults, x = _faults(run, masks), np.empty(len(run.samples), np.float32)
    steps = _lasting_steps(run, [fault for fault in faults if fault.jump])
    bounds = [0, *(step.last for step in steps), len(x)]
    levels = np.cumsum([0.0, *(step.jump for step in steps)])
    probe = np.arange(0, len(x), max(len(x) // 200, 1))
    levels += np.median(run.samples[probe] - levels[np.searchsorted(bounds, probe, "right") - 1])
    for (first, stop), level in zip(pairwise(bounds), levels, strict=True):
        np.subtract(run.samples[first:stop], level, out=x[first:stop], casting="same_kind")
    longest = max(1.1 * LONGEST_SETTLING_S / run.interval_s, 12)
    for first, last, _ in faults:
        if last - first > longest:
            x[first : last + 1] = np.nan
        else:
            # A fault at the very end of the run has no good sample on that side.
            ends = x[last if first == 0 else first], x[first if last == len(x) - 1 else last]
            x[first : last + 1] = np.linspace(*ends, last - first + 1)
    return replace(run, samples=x)


class _Fault(NamedTuple):
    first: int
    last: int
    jump: float


def _faults(run: Run, masks: Sequence[Mask]) -> list[_Fault]:
    """The run's masks in samples. Those that meet are joined, so that each has good samples at its ends."""
    places = np.rint((mask_times(masks) - run.start_s) / run.interval_s).astype(int).tolist()
    faults: list[_Fault] = []
    for (first, last), jump in sorted(zip(places, (mask.jump for mask in masks), strict=True)):
        if not 0 <= first < last < len(run.samples):
            continue
        if faults and first <= faults[-1].last:
            earlier = faults.pop()
            first, last, jump = earlier.first, max(earlier.last, last), earlier.jump + jump
        faults.append(_Fault(first, last, jump))
    return faults


def _lasting_steps(run: Run, steps: Sequence[_Fault]) -> list[_Fault]:
    """Those whose level is still changed a while later. Levelling a step that settled makes a new one."""
    x, width, lasting = run.samples, max(round(LEVEL_S / run.interval_s), 10), []
    for n, step in enumerate(steps):
        earliest = steps[n - 1].last if n else 0
        latest = steps[n + 1].first if n + 1 < len(steps) else len(x)
        before = x[max(step.first - width, earliest) : step.first + 1]
        after = x[step.last : min(step.last + 2 * width, latest + 1)]
        if (np.median(after[len(after) // 2 :]) - np.median(before)) / step.jump > 0.5:
            lasting.append(step)
    return lasting


def mask_times(masks: Sequence[Mask]) -> Floats:
    """(masks, 2): each one's start and stop, in seconds."""
    return np.array([(mask.start_s, mask.stop_s) for mask in masks]).reshape(-1, 2)


def _not_within(masks: list[Mask], known: Sequence[Mask]) -> list[Mask]:
    """Leave out the masks whose ends both lie in known ones: one fault has one reason."""
    starts, stops = mask_times(masks).T
    within = touched(known, starts - 1e-6, starts + 1e-6) & touched(known, stops - 1e-6, stops + 1e-6)
    return [mask for mask, hidden in zip(masks, within, strict=True) if not hidden]


def _stretches(places: Integers, joined_within: float) -> Integers:
    """(stretches, 2): the first and last of each group of rising sample numbers."""
    if len(places) == 0:
        return np.empty((0, 2), int)
    breaks = np.flatnonzero(np.diff(places) > joined_within)
    return np.stack(
        [places[np.concatenate([[0], breaks + 1])], places[np.concatenate([breaks, [-1]])]], axis=1
    )
