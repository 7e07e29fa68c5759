"""Which swapped, reversed or miscalibrated channel best explains a receiver's data.

A healthy field is sensed through a rotation by the heading, the same for E and H. Each fault puts a known
matrix in front of that. The evidence is added up as chi-squared costs, and each fault assumed costs PENALTY.
The heading is free, because one that was estimated from faulty data is itself wrong.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import MU_0, Complexes, Floats, rotation, wrap_degrees
from .near_source import PassFit

PENALTY = 12.0
AS_GOOD = 3.0  # explanations within this of the best cannot be told from it
HEADINGS_DEG = np.arange(0, 360, 2.0)
DISTORTION = (0.08, 0.05)  # of E and of H, by the seabed around the receiver
UNEVEN = (6.0, 2.5)  # the natural E, and H, can be this many times as strong on one axis as on the other
PLAUSIBLE_OHM_M = (0.02, 1e5)
GAINS = 10 ** (np.delete(np.arange(-160, 161), 160) / 16)


@dataclass(frozen=True)
class Miswiring:
    kind: str  # reversed, swapped or gain; or turned, where E and H disagree on the heading
    components: tuple[str, ...]
    size: float = np.nan  # recorded over true for a gain; degrees for turned


@dataclass(frozen=True)
class Natural:
    """The natural field on the receiver's axes, where E and H are coherent."""

    frequency_hz: Floats
    tensor: Complexes  # (frequencies, 2, 2)
    x_over_y: Floats  # (2,): the ratio of the two channels' strengths, for E and for H


def _hypotheses() -> tuple[list[tuple[str, str]], Floats]:
    signs = {"x": [-1, 1], "y": [1, -1], "xy": [-1, -1]}
    names = [("healthy", ""), ("swapped", "xy"), *(("reversed", axes) for axes in signs)]
    matrices = [np.array([np.eye(2), np.eye(2)[::-1], *map(np.diag, signs.values())])]
    for axes, sign in signs.items():
        names += [("gain", axes)] * len(GAINS)
        matrices.append(np.where(np.array(sign) < 0, GAINS[:, None], 1)[:, :, None] * np.eye(2))
    return names, np.concatenate(matrices)


def diagnose(
    fit: PassFit | None, natural: Natural | None, table_heading_deg: float | None
) -> list[tuple[Miswiring, ...]]:
    """The best explanation, then any that are as good. Empty for a healthy receiver."""
    names, matrices = _hypotheses()
    healthy = np.zeros((1, 2), int)
    evidence = _Evidence(fit, natural, table_heading_deg, matrices[:1])
    if evidence.cost(healthy)[0].min() < PENALTY:
        return []

    evidence = _Evidence(fit, natural, table_heading_deg, matrices)
    every = np.arange(len(names))
    best_e, best_h = (np.argsort(costs.min(1), kind="stable")[:8] for costs in evidence.fields)
    pairs = [
        np.stack(np.meshgrid(e, h), -1).reshape(-1, 2)
        for e, h in ((every, [0]), ([0], every), (best_e, best_h))
    ]
    pairs = np.unique(np.concatenate(pairs), axis=0)
    costs = evidence.cost(pairs)
    lowest = costs.min(1)
    apart = sum(float(field[0].min()) for field in evidence.fields) + 1.5 * PENALTY
    if fit and apart < lowest.min():
        e_deg, h_deg = (HEADINGS_DEG[field[0].argmin()] for field in evidence.fields)
        return [(Miswiring("turned", ("ex", "ey", "hx", "hy"), float(wrap_degrees(e_deg - h_deg))),)]
    if lowest[0] <= lowest.min():
        return []

    found: dict[tuple[tuple[str, str], ...], tuple[Miswiring, ...]] = {}
    for row in np.argsort(lowest, kind="stable"):
        if lowest[row] > lowest.min() + AS_GOOD:
            break
        key = tuple(names[index] for index in pairs[row])
        if row > 0 and key not in found:
            heading_deg = HEADINGS_DEG[costs[row].argmin()]
            found[key] = tuple(
                Miswiring(
                    kind, tuple("eh"[field] + axis for axis in axes), evidence.gain(field, axes, heading_deg)
                )
                for field, (kind, axes) in enumerate(key)
                if axes
            )
    return list(found.values())


class _Evidence:
    def __init__(
        self, fit: PassFit | None, natural: Natural | None, table_heading_deg: float | None, matrices: Floats
    ) -> None:
        self.fit, self.natural, self.matrices = fit, natural, matrices
        self.fields = [self._of_field(field) for field in (0, 1)]
        self.table = np.zeros(len(HEADINGS_DEG))
        if table_heading_deg is not None:
            # The table may be wrong, which must cost less than a fault.
            self.table = np.minimum((wrap_degrees(HEADINGS_DEG - table_heading_deg) / 5) ** 2, 0.7 * PENALTY)

    def cost(self, pairs: np.ndarray) -> Floats:
        """(pairs, headings), for pairs of an E and an H hypothesis."""
        e, h = pairs.T
        return self.fields[0][e] + self.fields[1][h] + self.table + self._of_tensor(e, h)[:, None]

    def gain(self, field: int, axes: str, heading_deg: float) -> float:
        """Recorded over true, by the source's field; NaN where that cannot tell."""
        rows = ["xy".index(axis) for axis in axes]
        if self.fit is None or np.isnan(self.fit.sensing[2 * field : 2 * field + 2]).any():
            return np.nan
        places = (4 * field + np.arange(4).reshape(2, 2))[rows].ravel()
        expected = rotation(heading_deg)[rows].ravel()
        weights = np.linalg.solve(self.fit.sensing_covariance[np.ix_(places, places)], expected)
        return abs(float(weights @ self.fit.sensing.ravel()[places] / (weights @ expected)))

    def _of_field(self, field: int) -> Floats:
        """(hypotheses, headings)."""
        gains = abs(self.matrices).sum(2)
        cost = np.zeros((len(gains), len(HEADINGS_DEG)))
        cost[1:] += PENALTY
        if self.natural:
            unevenness = abs(np.log(self.natural.x_over_y[field] * gains[:, 1] / gains[:, 0]))
            cost += _beyond(unevenness, np.log(UNEVEN[field]), 0.2)[:, None]
        own = slice(4 * field, 4 * field + 4)
        if self.fit and np.isfinite(sensing := self.fit.sensing.ravel()[own]).all():
            floor = (DISTORTION[field] * gains.repeat(2, axis=1))[:, :, None] ** 2 * np.eye(4)
            covariance = self.fit.sensing_covariance[own, own] + floor
            spread = np.sqrt(np.einsum("hii->hi", covariance))[:, None]
            expected = (self.matrices[:, None] @ rotation(HEADINGS_DEG)).reshape(len(gains), -1, 4)
            residual = (sensing - expected) / spread
            precision = np.linalg.inv(covariance / spread / spread.swapaxes(1, 2))
            cost += (residual @ precision * residual).sum(-1)
        return cost

    def _of_tensor(self, e: np.ndarray, h: np.ndarray) -> Floats:
        """Whatever the earth, Z turns H by about a right angle, mirrors nothing, and has a possible size."""
        if self.natural is None:
            return np.zeros(len(e))
        scaled = self.natural.tensor / np.sqrt(2j * np.pi * MU_0 * self.natural.frequency_hz)[:, None, None]
        tensor = np.linalg.inv(self.matrices)[e] @ np.median(scaled.real, axis=0) @ self.matrices[h]
        (xx, xy), (yx, yy) = np.moveaxis(tensor, 0, -1)
        resistivity = (tensor**2).sum((1, 2)) / 2
        mirrored = np.clip((xy * yx - xx * yy) / resistivity / 0.2, 0, 1)
        skew = _beyond(abs(np.degrees(np.arctan2(xx + yy, xy - yx))), 35, 10)
        low, high = np.log(PLAUSIBLE_OHM_M)
        implausible = _beyond(abs(np.log(resistivity) - (low + high) / 2), (high - low) / 2, 0.5)
        return np.minimum(2 * PENALTY * mirrored + skew, 2 * PENALTY) + np.minimum(implausible, 2 * PENALTY)


def _beyond(value: Floats, allowed: float, error: float) -> Floats:
    return (np.maximum(value - allowed, 0) / error) ** 2
