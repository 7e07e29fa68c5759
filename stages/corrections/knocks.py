"""When a receiver was turned on the seabed, and by how much.

The witnesses are its neighbours, through the natural field, and the source, through the direction of its
field. Steps in their angles are found by binary segmentation (Scott & Knott, 1974). A step is the receiver's
own if its witnesses agree on it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, wrap_degrees
from ..medians import running_median
from .angles import Angles, Measured

LEAST_TURN_DEG = 2.0  # the natural field's polarisation can imitate less
# With the source as the only witness. Geology turns its field gradually, which a gap in the data may hide.
LEAST_SOURCE_TURN_DEG, LEAST_HIDDEN_TURN_DEG = 4.0, 10.0
SIGNIFICANT = 4.0  # standard errors
LEAST_GAIN = 30.0  # in chi-squared, for a step to be looked at
AS_LIKELY = 16.0  # in chi-squared: the step may lie at any time that fits this nearly as well as the best
MOST_STEPS = 12
UNBROKEN_SAMPLES = 5  # a step that takes no longer than this was seen as it happened
TURN_PER_BEARING = 3.0  # a dipole's field turns this much faster than its bearing, as it passes broadside
OBLIQUE_DEG = 15.0  # this far from both inline and broadside, the field may be circular, and its angle flip


@dataclass(frozen=True)
class Knock:
    start_s: float  # it happened between these two times
    stop_s: float
    turn_deg: Measured  # clockwise
    neighbours: tuple[str, ...]  # those that saw it
    by_source: bool

    @property
    def is_certain(self) -> bool:
        """A step against one neighbour alone may as well be the neighbour's."""
        return self.by_source or len(self.neighbours) > 1


def may_have_turned(source: Sequence[Angles], time_s: Floats, off_line: Floats) -> bool:
    """A quick look at the rough angles, to spare most receivers the modelling.

    They swing with the dipole's yaw, but smoothly. So it looks for a jump, or for a step beyond their bias.
    time_s, off_line: (stacks,), the angle in rad from the towline to the receiver, as the source sees it.
    """
    for angles in (one for one in source if len(one) > 2 * UNBROKEN_SAMPLES):
        # Over two samples, since the one that holds a knock is a mixture.
        change = abs(np.angle(angles.doubled[2:] * angles.doubled[:-2].conj())) / 2
        is_unbroken = angles.time_s[2:] - angles.time_s[:-2] <= UNBROKEN_SAMPLES * angles.length_s[2:]
        usual = np.maximum(running_median(change, 7), np.hypot(angles.error[2:], angles.error[:-2]))
        bearing = np.interp(angles.time_s, time_s, np.unwrap(off_line))
        usual = np.maximum(usual, TURN_PER_BEARING * abs(bearing[2:] - bearing[:-2]) * is_unbroken)
        usual[abs(np.sin(2 * bearing[1:-1])) > np.sin(2 * np.radians(OBLIQUE_DEG))] = np.inf
        usual = np.where(is_unbroken, usual, usual + np.hypot(angles.bias[2:], angles.bias[:-2]))
        if (change > np.maximum(np.radians(LEAST_SOURCE_TURN_DEG), SIGNIFICANT * usual)).any():
            return True
    return _best_step(source) is not None


def find_knocks(neighbours: dict[str, Angles], source: Sequence[Angles]) -> list[Knock]:
    """In time order. `source` has the angles of E and of H."""
    spans = _steps([*neighbours.values(), *source])
    knocks = []
    for place, (start_s, stop_s) in enumerate(spans):
        since_s = spans[place - 1][1] if place else -np.inf
        until_s = spans[place + 1][0] if place + 1 < len(spans) else np.inf
        steps = {
            name: angles.between(since_s, until_s).step(start_s, stop_s)
            for name, angles in neighbours.items()
        }
        seen = {name: step for name, step in steps.items() if step}
        if knock := _judged(start_s, stop_s, seen, [angles.between(since_s, until_s) for angles in source]):
            knocks.append(knock)
    return knocks


def _steps(witnesses: Sequence[Angles]) -> list[tuple[float, float]]:
    """The spans of time in which some witness's angle steps, in order."""
    spans: list[tuple[float, float]] = []
    stretches = [(-np.inf, np.inf)]
    while stretches and len(spans) < MOST_STEPS:
        since_s, until_s = stretches.pop(0)
        within = [angles.between(since_s, until_s) for angles in witnesses]
        if span := _best_step(within) or _step_in_a_half(within):
            spans.append(span)
            stretches += [(since_s, span[0]), (span[1], until_s)]
    return sorted(spans)


def _step_in_a_half(witnesses: Sequence[Angles]) -> tuple[float, float] | None:
    """A turn and a later turn back may hide each other from a search for one step."""
    time_s = np.concatenate([[], *(angles.time_s for angles in witnesses)])
    middle_s = float(np.median(time_s)) if len(time_s) else 0.0
    halves = (-np.inf, middle_s), (middle_s, np.inf)
    return next(
        filter(None, (_best_step([one.between(*half) for one in witnesses]) for half in halves)), None
    )


def _best_step(witnesses: Sequence[Angles]) -> tuple[float, float] | None:
    witnesses = [angles for angles in witnesses if len(angles)]
    if not witnesses:
        return None
    time_s = np.unique(np.concatenate([angles.time_s for angles in witnesses]))
    gain = np.sum([angles.step_gain(time_s) for angles in witnesses], axis=0)  # of a step just before each
    if gain.max() < LEAST_GAIN:
        return None
    # The sample in which it happened is a mixture, and may fall on either side.
    likely = np.flatnonzero(gain >= gain.max() - AS_LIKELY)
    reach_s = max(angles.length_s.max() for angles in witnesses) / 2
    start_s, stop_s = float(time_s[likely[0] - 1] - reach_s), float(time_s[likely[-1]] + reach_s)
    steps = (angles.step(start_s, stop_s, beside) for angles in witnesses for beside in (False, True))
    return (start_s, stop_s) if any(step and _is_real(_folded(step)) for step in steps) else None


def _judged(
    start_s: float, stop_s: float, natural: dict[str, Measured], source: Sequence[Angles]
) -> Knock | None:
    is_unbroken = stop_s - start_s <= UNBROKEN_SAMPLES * max(
        (one.length_s.max(initial=0) for one in source), default=0
    )
    by_neighbours = [step for step in natural.values() if _is_real(step)]
    by_field = [step for angles in source if (step := angles.step(start_s, stop_s))]
    # The source's field tells a turn from the same plus half a circle only where its phase runs on.
    if by_neighbours or not is_unbroken or not all(_is_real(_folded(step)) for step in by_field):
        by_field = [_folded(step, by_neighbours[0].value if by_neighbours else 0.0) for step in by_field]
    claims = [step for step in by_field if _is_real(_folded(step))] + by_neighbours
    if not claims:
        return None

    # The claim that most witnesses share. Of equals the source's, which no neighbour's knock can cause.
    claim = max(claims, key=lambda one: sum(_agrees(other, one) for other in claims))
    if not all(_agrees(step, claim) for step in by_field):
        return None
    support = {name: step for name, step in natural.items() if _is_real(step) and _agrees(step, claim)}
    against = sum(not _agrees(step, claim) for step in natural.values())
    by_source = any(_is_real(_folded(step)) for step in by_field)
    if len(support) + by_source <= against:
        return None
    if not support:
        jumps = [step for angles in source if (step := angles.step(start_s, stop_s, beside=True))]
        least_deg = LEAST_SOURCE_TURN_DEG if is_unbroken else LEAST_HIDDEN_TURN_DEG
        if abs(claim.value) < least_deg or not all(
            _agrees(_folded(step, claim.value), claim, 2) for step in jumps
        ):
            return None

    # The fields of one source, like the neighbours, share their errors: the best of each kind is used.
    steps = [min(kind, key=lambda step: step.error) for kind in (list(support.values()), by_field) if kind]
    weight = np.array([step.error**-2 for step in steps])
    apart_deg = wrap_degrees(np.array([step.value for step in steps]) - claim.value)
    turn_deg = float(wrap_degrees(claim.value + float(np.average(apart_deg, weights=weight))))
    return Knock(start_s, stop_s, Measured(turn_deg, float(weight.sum() ** -0.5)), tuple(support), by_source)


def _agrees(step: Measured, claim: Measured, deviations: float = 3.0) -> bool:
    """To within their errors, or a fifth of the turn: a knock tilts a receiver a little, too."""
    allowed = max(deviations * np.hypot(step.error, claim.error), abs(_folded(claim).value) / 5)
    return bool(abs(wrap_degrees(step.value - claim.value)) <= allowed)


def _folded(step: Measured, near_deg: float = 0.0) -> Measured:
    """The step, or the same plus half a circle, whichever is nearer."""
    return replace(step, value=float(wrap_degrees(near_deg + wrap_degrees(2 * (step.value - near_deg)) / 2)))


def _is_real(step: Measured) -> bool:
    return abs(step.value) > max(LEAST_TURN_DEG, SIGNIFICANT * step.error)
