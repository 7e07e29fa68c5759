"""Stacks of segments, with their noise and covariance (Hansen et al., 2016, eq. 4 and 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..acquisition.sensors import Sensor
from ..arrays import Booleans, Complexes, Floats, Integers, rotation
from ..stacks import COMPONENTS, Stacks

LINE, PARABOLA = 2, 3  # terms of each trend
FEWEST_SEGMENTS = 4  # a parabola's terms, and one for the noise
LEAST_SHARE = 3  # a stack needs one in this many of its segments
OVERLAP_CORRELATION = 1 / 6  # of neighbouring Hann segments, in noise that is white across them
NOISE_BAND = 0.25  # the noise is measured within this share of each frequency, ...
FEWEST_MODES = 10  # ... unless that leaves fewer modes of the segments than this
# A parabola's centre is 1.5 times as noisy as a line's, while a line is biased by about 1% of the field.
# So curvature is fitted only above this ratio of signal to noise, in power, ...
STRONG_SIGNAL = 300
CURVATURE_DEVIATIONS = 3  # ... and where it stands this many standard deviations above chance
VERY_STRONG_SIGNAL = 1e4  # too few segments for that test: 1% of the field must exceed the noise
SEPARATE = (slice(0, 2), slice(2, 4), slice(4, 5), slice(5, 6))
JOINT = (slice(0, 4),)


@dataclass(frozen=True)
class Segments:
    """Fields per unit moment on the receiver's axes, shaped (..., frequencies, components).

    A segment is wide-band. Across it, `value` has the field's spectrum weighted by (f / f0) ** tilt, for
    H by a further square root, as a half-space's Z has. So E - Z H cancels MT over the whole band.
    """

    value: Complexes
    slope: Complexes  # the same with a further weight of (f - f0) / f0
    tilt: Complexes  # (frequencies,)

    def lead_s(self, frequency_hz: Floats, joint: bool = False) -> Complexes:
        """(frequencies, components): how far ahead of a slowly changing field the weighting puts each.

        A joint stack takes one mean value for E and H, or MT would not cancel.
        """
        extra = np.full(4, 0.25) if joint else np.array([0.5 * (name[0] == "h") for name in COMPONENTS])
        return (self.tilt[:, None] + extra[: self.value.shape[-1]]) / (2j * np.pi * frequency_hz[:, None])

    def matched_to(self, impedance_slope: Complexes) -> Complexes:
        """The horizontal fields, (..., frequencies, 4), with H weighted across the band as Z goes.

        impedance_slope: (frequencies, 2, 2), inverse(Z) dZ/dlog(f); half the identity for a half-space.
        """
        value = self.value[..., :4].copy()
        beyond_half_space = impedance_slope - np.eye(2) / 2
        for i, j in np.ndindex(2, 2):
            value[..., 2 + i] += beyond_half_space[:, i, j] * self.slope[..., 2 + j]
        return value


@dataclass(frozen=True)
class Stacked:
    """Shaped (stacks, frequencies, components); NaN where too few segments were left."""

    values: Complexes
    segments: Integers
    residuals: Complexes  # with a last axis of segments, scaled so that their inner products are covariances

    @property
    def covariance(self) -> Complexes:
        """A segment that only one of two components kept adds nothing to their covariance, as in eq. 5."""
        covariance = self.residuals @ self.residuals.conj().swapaxes(-1, -2)
        covariance[np.isnan(self.values[..., None] * self.values[..., None, :])] = np.nan
        return covariance


@dataclass(frozen=True)
class CountsToFields:
    """From counts to fields along each sensor. The first two are (frequencies, components)."""

    per_count: Complexes  # NaN without a sensor
    tilt_lacking: Complexes  # how far each channel's weighting of the band falls short of `tilt`
    tilt: Complexes  # (frequencies,), as in `Segments`

    @staticmethod
    def of(sensors: Mapping[str, Sensor], frequency_hz: Floats, components: int) -> "CountsToFields":
        names = COMPONENTS[:components]
        gain = np.full((len(frequency_hz), len(names)), np.nan, complex)
        tilts = gain.copy()
        for n, name in enumerate(names):
            if name in sensors:
                gain[:, n] = sensors[name].response(frequency_hz)
                tilts[:, n] = 1 + sensors[name].log_slope(frequency_hz) - 0.5 * (name[0] == "h")
        # Meeting in the middle, plus a half, makes the ratio of two channels' first-order corrections
        # the Pade approximant of a power law, which is right to second order.
        tilt = 0.5 + np.nanmean(tilts[:, [name in sensors and name[1] != "z" for name in names]], axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            return CountsToFields(np.reciprocal(gain), tilt[:, None] - tilts, tilt)

    def segments(self, counts: Complexes, moment: Complexes) -> Segments:
        """In V/(A m^2) and 1/m^2.

        counts: (2, ..., frequencies, components), as `transform_segments` gives them.
        moment: (..., frequencies), A m.
        """
        with np.errstate(invalid="ignore", divide="ignore"):
            value, slope = counts * (self.per_count * (1 / moment)[..., None])
        value += self.tilt_lacking * slope
        return Segments(value, slope, self.tilt)


def stack(
    values: Complexes,
    time_s: Floats,
    groups: Sequence[slice] = SEPARATE,
    lead_s: Complexes | float = 0.0,
    cycles_per_hop: Floats | float = np.inf,
) -> Stacked:
    """The fields at the stacks' centres, with their noise.

    values: (stacks, segments, frequencies, components), of evenly spaced Hann segments that overlap by
    half; NaN where masked. time_s: (stacks, segments), from the centre. The components of a group keep
    only the segments that all of them have. lead_s: (frequencies, components), how far ahead of the true
    field a filter has put the segments. cycles_per_hop: (frequencies,), which tells how wide-band they are.

    A line is fitted against time, or a parabola where the curvature stands clear of the noise.
    """
    stacks, segments, frequencies, components = values.shape
    lead = np.broadcast_to(lead_s, (frequencies, components))
    # The residuals' faster modes are noise from far off the frequency, where its level may differ.
    # The fastest lies half a cycle a hop away.
    noise_share = np.broadcast_to(np.minimum(2 * NOISE_BAND * np.asarray(cycles_per_hop), 1), frequencies)
    needed = np.maximum(FEWEST_SEGMENTS, np.isfinite(time_s).sum(axis=1) // LEAST_SHARE)

    centre = np.full((stacks, frequencies, components), np.nan, complex)
    kept = np.zeros(centre.shape, int)
    residuals = np.zeros((*centre.shape, segments), complex)
    for group in (group for group in groups if group.start < components):
        good = np.isfinite(values[..., group].sum(axis=(2, 3)))  # (stacks, segments)
        on_both_sides = (good & (time_s < 0)).any(axis=1) & (good & (time_s > 0)).any(axis=1)
        rows = on_both_sides & (good.sum(axis=1) >= needed)
        if not rows.any():
            continue
        good = good[rows]
        data = np.where(good[:, None, None], np.moveaxis(values[rows, ..., group], 1, -1), 0)
        value, rate, residuals[rows, :, group] = _fit(data, np.where(good, time_s[rows], np.nan), noise_share)
        centre[rows, :, group] = value - lead[:, group] * rate
        kept[rows, :, group] = good.sum(axis=1)[:, None, None]
    return Stacked(centre, kept, residuals)


def turned(stacks: Stacks, angle_deg: Floats) -> Stacks:
    """The horizontal fields and their covariance, on axes turned clockwise by `angle_deg`, (stacks,)."""
    turn = rotation(angle_deg)[:, None]
    values, covariance = stacks.values.copy(), stacks.covariance.copy()
    for pair in SEPARATE[:2]:
        values[..., pair] = (turn @ values[..., pair, None])[..., 0]
        covariance[..., pair, :] = turn @ covariance[..., pair, :]
        covariance[..., :, pair] = covariance[..., :, pair] @ turn.swapaxes(-1, -2)
    return replace(stacks, values=values, covariance=covariance)


def _fit(data: Complexes, time_s: Floats, noise_share: Floats) -> tuple[Complexes, Complexes, Complexes]:
    """Least squares in orthonormal modes: the trend's value and rate at the centre, and scaled residuals.

    data: (stacks, frequencies, components, segments), 0 where masked. time_s: (stacks, segments), NaN there.
    noise_share: (frequencies,), the share of the modes, slowest first, that measure the noise.
    """
    count = np.isfinite(time_s).sum(axis=1)
    modes = [_modes(row.tobytes()) for row in time_s]
    basis = np.array([one.basis for one in modes])  # (stacks, segments, modes)
    centre_value = np.array([one.centre_value for one in modes])  # (stacks, PARABOLA)
    centre_rate = np.array([one.centre_rate for one in modes])
    amplitudes = _times_matrices(data, basis)  # (stacks, frequencies, components, modes)

    curved = _is_curved(amplitudes, count - PARABOLA)  # (stacks, frequencies)
    mode = np.arange(data.shape[-1])
    in_trend = mode < np.where(curved, PARABOLA, LINE)[..., None]  # (stacks, frequencies, modes)
    trend = amplitudes[..., :PARABOLA] * in_trend[:, :, None, :PARABOLA]
    value = np.einsum("sfcm,sm->sfc", trend, centre_value)
    rate = np.einsum("sfcm,sm->sfc", trend, centre_rate)

    variance_line, variance_parabola = np.array([one.variance_at_centre for one in modes]).T
    variance_value = np.where(curved, variance_parabola[:, None], variance_line[:, None])

    modes_in_band = np.maximum(np.ceil(count[:, None] * noise_share), FEWEST_MODES)
    is_noise = ~in_trend & (mode < np.minimum(modes_in_band, count[:, None])[..., None])
    variance_noise_modes = np.vecdot(is_noise, np.array([one.variance for one in modes])[:, None])

    # The mean of 1 / s^2 is n / (n - 1) over the true one, for n complex degrees of freedom. Allowing for
    # it makes error over stated noise 1 in rms, however few the segments. It is endless for n = 1.
    freedom = is_noise.sum(axis=-1)
    small_sample = freedom / np.maximum(freedom - 1, 0.25)
    scale = np.sqrt(variance_value / variance_noise_modes * small_sample)
    amplitudes *= (is_noise * scale[..., None])[:, :, None]
    return value, rate, _times_matrices(amplitudes, basis.swapaxes(1, 2))


class _Modes(NamedTuple):
    """Orthonormal columns over the segments kept: a parabola's three, then ever faster cosines."""

    basis: Floats  # (segments, modes)
    centre_value: Floats  # (PARABOLA,): of each of the first three, at the stack's centre
    centre_rate: Floats  # their derivatives there, in 1/s
    # For segments of unit variance:
    variance: Floats  # (modes,), of each mode's amplitude
    variance_at_centre: Floats  # (2,), of a line's value there, and of a parabola's


@lru_cache(maxsize=256)
def _modes(times: bytes) -> _Modes:
    """Most stacks share one pattern of times, which comes as bytes so that it can be a key."""
    time_s = np.frombuffer(times)
    kept = np.flatnonzero(np.isfinite(time_s))
    reach_s, rank = abs(time_s[kept]).max(), np.arange(len(kept))
    shapes = np.cos(np.pi * np.outer(rank + 0.5, rank) / len(kept))
    shapes[:, :PARABOLA] = (time_s[kept, None] / reach_s) ** np.arange(PARABOLA)
    basis = np.zeros((len(time_s),) * 2)
    basis[kept, : len(kept)], triangle = np.linalg.qr(shapes)
    constant, linear, _ = np.linalg.inv(triangle[:PARABOLA, :PARABOLA])
    # The fitted value at the centre is a weighted sum of the segments, and so is each mode's amplitude.
    terms_at_centre = basis[:, :PARABOLA] * constant  # (segments, PARABOLA)
    at_centre = np.column_stack([terms_at_centre[:, :LINE].sum(axis=1), terms_at_centre.sum(axis=1)])
    return _Modes(basis, constant, linear / reach_s, _variance_of_sum(basis), _variance_of_sum(at_centre))


def _times_matrices(data: Complexes, matrices: Floats) -> Complexes:
    """The last axis of (stacks, ..., n) times each stack's own (n, n)."""
    return (data.reshape(len(data), -1, data.shape[-1]) @ matrices).reshape(data.shape)


def _variance_of_sum(weights: Floats) -> Floats:
    """Of overlapping segments of unit variance, under weights (segments, sums)."""
    neighbours = (weights[1:] * weights[:-1]).sum(axis=0)
    return (weights**2).sum(axis=0) + 2 * OVERLAP_CORRELATION * neighbours


def _is_curved(amplitudes: Complexes, freedom: Integers) -> Booleans:
    """(stacks, frequencies), by Hotelling's (1931) T^2 test of the parabola's last mode.

    The test sees curvature in whatever mix of components has the least noise, such as E - Z H.
    amplitudes: (stacks, frequencies, components, modes). freedom: (stacks,), the modes beyond a parabola.
    """
    components = amplitudes.shape[2]
    level, curvature, residuals = amplitudes[..., 0], amplitudes[..., 2], amplitudes[..., PARABOLA:]
    scatter = residuals @ residuals.conj().swapaxes(-1, -2)
    # E and H differ by orders of magnitude, so each is scaled. The small terms serve data without noise.
    size = np.sqrt(np.einsum("...ii->...i", scatter).real + 1e-24 * abs(level) ** 2 + 1e-300)
    correlation = scatter / size[..., None] / size[..., None, :] + 1e-9 * np.eye(components)
    tested = np.stack([level, curvature], axis=-1) / size[..., None]
    t_squared = (tested.conj() * np.linalg.solve(correlation, tested)).real.sum(axis=2)

    # Scaled so that noise alone gives 1, with a standard deviation near 1 / sqrt(components).
    spare = (freedom - components)[:, None]
    f_ratio = t_squared * (np.maximum(spare, 0) / components)[..., None]
    is_strong = f_ratio[..., 0] > STRONG_SIGNAL
    stands_out = f_ratio[..., 1] > 1 + CURVATURE_DEVIATIONS / np.sqrt(components)

    best_signal = (abs(level / size) ** 2).max(axis=-1) * freedom[:, None]
    is_very_strong = (best_signal > VERY_STRONG_SIGNAL) & (freedom[:, None] >= 2)
    return np.where(spare >= 2, is_strong & stands_out, is_very_strong)
