"""Stacks of segments, with their noise and covariance (Hansen et al., 2016, eq. 4 and 5)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Booleans, Complexes, Floats, Integers, rotation
from .sensors import Sensor, to_axes
from .stacks import COMPONENTS, Stacks

FEWEST_SEGMENTS = 4
OVERLAP_CORRELATION = 1 / 6  # of neighbouring Hann segments, in noise that is white across them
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
        """How far ahead of a slowly changing field the weighting puts each component, for `stack`.

        A joint stack takes one mean value for E and H, or MT would not cancel.
        """
        extra = np.full(4, 0.25) if joint else np.array([0.5 * (name[0] == "h") for name in COMPONENTS])
        return (self.tilt[:, None] + extra[: self.value.shape[-1]]) / (2j * np.pi * frequency_hz[:, None])

    def matched_to(self, impedance_slope: Complexes) -> Complexes:
        """Horizontal fields, with H weighted as Z really goes: inverse(Z) dZ/dlog(f) is (frequencies, 2, 2)."""
        value = self.value[..., :4].copy()
        value[..., 2:] += np.einsum("fij,...fj->...fi", impedance_slope - np.eye(2) / 2, self.slope[..., 2:4])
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


def calibrate(
    counts: Complexes, moment: Complexes, sensors: Mapping[str, Sensor], frequency_hz: Floats
) -> Segments:
    """counts is (2, ..., frequencies, components), from `transform_segments`; moment (..., frequencies) in A m."""
    names = COMPONENTS[: counts.shape[-1]]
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
        value, slope = counts * (1 / gain) * (1 / moment)[..., None]
    value += (tilt[:, None] - tilts) * slope
    for array in (value, slope):
        for field, pair in zip("eh", SEPARATE, strict=False):
            along = np.moveaxis(array[..., pair], -1, 0)
            along[...] = to_axes(along, sensors, field)
    return Segments(value, slope, tilt)


def stack(
    values: Complexes, time_s: Floats, groups: Sequence[slice] = SEPARATE, lead_s: Complexes | float = 0.0
) -> Stacked:
    """The fields at the stacks' centres, with their noise.

    values: (stacks, segments, frequencies, components), of evenly spaced Hann segments that overlap by
    half; NaN where masked. time_s: (stacks, segments), from the centre. The components of a group keep
    only the segments that all of them have. lead_s: (frequencies, components), how far ahead of the true
    field a filter has put the segments.

    A line is fitted against time, or a parabola where the curvature stands clear of the noise.
    """
    stacks, _, frequencies, components = values.shape
    lead = np.broadcast_to(lead_s, (frequencies, components))
    centre = np.full((stacks, frequencies, components), np.nan, complex)
    kept = np.zeros(centre.shape, int)
    errors = np.zeros((stacks, frequencies, components, values.shape[1]), complex)
    for group in (group for group in groups if group.start < components):
        good = np.isfinite(values[..., group]).all((2, 3))
        enough = good.sum(1) >= np.maximum(FEWEST_SEGMENTS, np.isfinite(time_s).sum(1) // 3)
        rows = enough & (good & (time_s < 0)).any(1) & (good & (time_s > 0)).any(1)
        if rows.any():
            data = np.where(good[rows, :, None, None], values[rows][..., group], 0).transpose(0, 2, 3, 1)
            centre[rows, :, group], errors[rows, :, group] = _fit(
                data, time_s[rows], good[rows], lead[:, group]
            )
            kept[rows, :, group] = good[rows].sum(1)[:, None, None]
    return Stacked(centre, kept, errors)


def turned(stacks: Stacks, angle_deg: Floats) -> Stacks:
    """Each stack's horizontal fields on axes turned clockwise by its angle."""
    turn = rotation(angle_deg)[:, None]
    values, covariance = stacks.values.copy(), stacks.covariance.copy()
    for pair in SEPARATE[:2]:
        values[..., pair] = (turn @ values[..., pair, None])[..., 0]
        covariance[..., pair, :] = turn @ covariance[..., pair, :]
        covariance[..., :, pair] = covariance[..., :, pair] @ turn.swapaxes(-1, -2)
    return replace(stacks, values=values, covariance=covariance)


def _fit(data: Complexes, time_s: Floats, good: Booleans, lead_s: Complexes) -> tuple[Complexes, Complexes]:
    """data is (stacks, frequencies, components, segments). The residuals' inner products are the covariance."""
    time = np.where(good, time_s, 0)
    reach = abs(time).max(1, keepdims=True)
    basis, triangle = np.linalg.qr(good[..., None] * (time / reach)[..., None] ** np.arange(3))
    to_powers = np.linalg.inv(triangle)  # row 0 gives the value at the centre, and row 1 the slope
    stacks, frequencies, components, segments = data.shape
    terms = (data.reshape(stacks, -1, segments) @ basis).reshape(stacks, frequencies, components, 3)

    def residuals() -> Complexes:
        return data - (terms.reshape(stacks, -1, 3) @ basis.swapaxes(1, 2)).reshape(data.shape)

    curved = _is_curved(terms, residuals(), good.sum(1) - 3)
    terms[..., 2] *= curved[..., None]
    value, slope = (np.einsum("sfck,sk->sfc", terms, to_powers[:, row]) for row in (0, 1))

    scales = []
    for order in (2, 3):
        weights = np.einsum("smk,sk->sm", basis[..., :order], to_powers[:, 0, :order])
        freedom = good.sum(1) - _power(basis[..., :order]).sum(1)
        # One degree less makes error over stated noise 1 in rms, however few the segments.
        scales.append(np.sqrt(_power(weights) / np.maximum(freedom - 1, freedom / 4)))
    scale = np.where(curved, scales[1][:, None], scales[0][:, None])
    return value - lead_s * slope / reach[..., None], residuals() * scale[..., None, None]


def _power(weights: Floats) -> Floats:
    """Variance of a weighted sum (along axis 1) of overlapping segments of unit variance."""
    return (weights**2).sum(1) + 2 * OVERLAP_CORRELATION * (weights[:, 1:] * weights[:, :-1]).sum(1)


def _is_curved(terms: Complexes, residuals: Complexes, freedom: Integers) -> Booleans:
    """Hotelling's test, which sees curvature in whatever mix of components has the least noise."""
    components = terms.shape[2]
    scatter = residuals @ residuals.conj().swapaxes(-1, -2)
    size = np.sqrt(np.einsum("...ii->...i", scatter).real + 1e-24 * abs(terms[..., 0]) ** 2 + 1e-300)
    scatter = scatter / size[..., None] / size[..., None, :] + 1e-9 * np.eye(components)
    tested = terms[..., ::2] / size[..., None]
    power = (tested.conj() * np.linalg.solve(scatter, tested)).real.sum(2)
    spare = (freedom - components)[:, None]
    signal, curvature = np.moveaxis(power, -1, 0) * np.maximum(spare, 0) / components
    # A field that is near its noise has no curvature worth the noisier fit.
    stands_out = (signal > 300) & (curvature > 1 + 3 / np.sqrt(components))
    plain_signal = (abs(tested[..., 0]) ** 2).max(-1) * freedom[:, None]
    return np.where(spare >= 2, stands_out, (plain_signal > 1e4) & (freedom[:, None] >= 2))
