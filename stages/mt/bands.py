"""Robust cross-spectra of E, H and remote references, in narrow bands.

Of each band's own robust fit only the weights are kept, in sums from which `impedance` fits Z across bands.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from ..arrays import Complexes, Floats
from ..medians import median, upper_median
from .contrast import contrast_evidence
from .robust import (
    OWN,
    ROUNDING,
    E,
    H,
    Products,
    damped,
    outlier_weight,
    robust_fit,
    strongest_reference,
    sums,
)
from .spectra import FIRST_SERVED_BIN, WINDOW, Windows, power

EDGES = ((4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32), (4, 8, 12, 16, 24, 32), (4, 8, 16, 32))  # finest first
FEWEST_WINDOWS = 3
FEWEST_COEFFICIENTS = 24  # in a band
REDUNDANCY = 2.11  # Hann windows that overlap by half give this many coefficients for each independent one
HANN_REACH = 2  # bins: those further apart have independent noise


@dataclass(frozen=True)
class Band:
    """Weighted sums over a band's coefficients, scaled by its noise, so that bands can be added.

    v is (E / sqrt(f), Hx, Hy), and a row is Ex or Ey. The references r are the receiver's own H,
    then each remote one. `Band.stacked` puts an axis of bands in front of every array.
    """

    edges_hz: Floats  # (2,)
    log_frequency: Floats  # (2,): the sum of log f weighted by H's power, and of those weights
    count: Floats  # (rows, references): independent coefficients
    moments: Complexes  # (rows, 3, 3): v conj(v)
    cross: Complexes  # (rows, references, 3, 2): v conj(r)
    auto: Complexes  # (rows, references, 2, 2): r conj(r)
    spread: Complexes  # (rows, references, 2, 2): covariance of the sum of residual times conj(r)
    cross_spread: Complexes  # (references, 2, 2): the same between the first row's sum and the second's
    noise_in_h: Floats  # (rows, 2), and
    steady_bias: Complexes  # (rows, 3): as `contrast_evidence` gives them; 0 where a reference is strong

    @property
    def single_site_residual(self) -> Floats:
        """(..., rows): the power of E that the best single-site Z leaves, on the scale of the sums."""
        e_power, h_e, h_h = self.moments[..., 0, 0].real, self.moments[..., 1:, :1], self.moments[..., 1:, 1:]
        explained = (h_e.conj() * np.linalg.solve(damped(h_h), h_e)).sum(axis=(-2, -1)).real
        return np.maximum(e_power - explained, ROUNDING * e_power)

    def __add__(self, other: "Band") -> "Band":
        return Band(
            self.edges_hz, *(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)[1:])
        )

    @staticmethod
    def stacked(bands: Sequence["Band"]) -> "Band":
        """Bands with the same edges, from different times, become one."""
        merged: dict[tuple[float, ...], Band] = {}
        for band in bands:
            edges = tuple(band.edges_hz)
            merged[edges] = merged[edges] + band if edges in merged else band
        return Band(*(np.array([getattr(band, f.name) for band in merged.values()]) for f in fields(Band)))


def level_bands(
    spectra: Complexes, windows: Windows, highest_hz: float, is_last: bool = False
) -> tuple[list[Band], Floats]:
    """The bands of one decimation level, as fine as its windows allow, and each window's noise.

    That is its residual power over the usual one, as a median over the bands; (windows,).

    spectra: (channels, bins, windows), as `window_spectra` gives them: Ex, Ey, Hx, Hy, then each remote's
    Hx and Hy, or NaN. is_last: no slower level follows, so this one serves its lowest bins too.
    """
    count = spectra.shape[2]
    if count < FEWEST_WINDOWS:
        return [], np.ones(count)
    frequency_hz, step_hz = windows.frequency_hz, windows.rate_hz / WINDOW
    per_step = count * windows.length / WINDOW  # coefficients
    edges = next((one for one in EDGES if per_step * np.diff(one).min() >= FEWEST_COEFFICIENTS), EDGES[-1])
    is_known = np.isfinite(spectra[E + H, :, 0]).all(axis=0) & (frequency_hz <= highest_hz)
    usable = is_known & (is_last | (frequency_hz >= (FIRST_SERVED_BIN - 0.5) * step_hz))

    h_power = power(spectra[H]).sum(axis=0)  # (bins, windows)
    h_loudness = np.nan_to_num(h_power / (h_power.mean(axis=1, keepdims=True) + 1e-30))
    bin_numbers, half_bin_hz = np.array(windows.bins), windows.rate_hz / windows.length / 2
    bands, noise = [], []
    for low_hz, high_hz in pairwise((np.array(edges) - 0.5) * step_hz):
        bins = np.flatnonzero(usable & (low_hz <= frequency_hz) & (frequency_hz < high_hz))
        if len(bins) * count < FEWEST_COEFFICIENTS:
            continue
        first, last = bin_numbers[bins[[0, -1]]]
        is_apart = (bin_numbers < first - HANN_REACH) | (bin_numbers > last + HANN_REACH)
        activity = is_apart.astype(h_loudness.dtype) @ h_loudness
        if found := _band(
            spectra.take(bins, axis=1), frequency_hz[bins], half_bin_hz, h_power[bins], activity
        ):
            bands.append(found[0])
            noise += found[1]
    return bands, median(np.array(noise)) if noise else np.ones(count)


def _band(
    spectra: Complexes, frequency_hz: Floats, half_bin_hz: float, h_power: Floats, activity: Floats
) -> tuple[Band, list[Floats]] | None:
    """With each row's residual power over its median, (windows,). None where a field is all zeros.

    h_power: (bins, windows). activity: (windows,), H's power in the level's other bands.
    """
    products, independent = Products.of(spectra), len(frequency_hz) / REDUNDANCY  # in a window
    reference_power = products.reference_power
    usual_power = np.array([upper_median(one[one > 0]) for one in reference_power])
    if not usual_power[OWN] > 0:
        return None
    # Each reference is scaled to the size of H, and weighted down where it is loud while H is not.
    to_h_power = np.nan_to_num(usual_power[OWN] / usual_power)[:, None]
    loudness = reference_power * to_h_power / (reference_power[OWN] + usual_power[OWN])
    reference_weight = (reference_power > 0) * outlier_weight(loudness)  # (references, windows)
    bounded_weight = reference_weight / np.maximum(reference_power[OWN] / usual_power[OWN], 1)
    instrument = strongest_reference(products, bounded_weight, independent)
    fits = [robust_fit(products, row, instrument, reference_weight[instrument]) for row in E]

    rows, spread_weights, bin_weight = [], [], np.zeros(len(frequency_hz))
    for row, fit in zip(E, fits, strict=True):
        noise_power = fit.weight @ fit.residual_power / (fit.weight.sum() * independent)
        if not noise_power > 0:
            return None
        count = reference_weight @ fit.weight * independent
        weight = reference_weight * (fit.weight / noise_power)
        scaled_weight = weight * np.sqrt(to_h_power)

        e_cross = sums(products.e_reference[:, row, None], scaled_weight)
        cross = np.concatenate([e_cross, sums(products.h_reference, scaled_weight)], axis=1)
        auto = sums(products.reference_reference, weight * to_h_power)
        with_e = np.array([weight[OWN] @ products.e_power[row], *cross[OWN, 0].conj()])
        moments = np.column_stack([with_e, cross[OWN]])

        # The middle of White's (1980) sandwich: each window brings its own residual, so noise may vary.
        # A fit of two elements leaves less residual than there is noise.
        small_sample = count[OWN] / max(count[OWN] - 2, 1)
        spread_weights.append(scaled_weight * np.sqrt(small_sample / independent))
        spread = sums(products.reference_reference, spread_weights[row] ** 2 * fit.residual_power).conj()

        evidence = np.zeros(2), np.zeros(3, complex)
        if instrument == OWN and activity.any():
            evidence = contrast_evidence(products, row, fit, activity, independent)
        rows.append((count, moments, cross, auto, spread, *evidence))

        h_by_bin = h_power @ weight[OWN]
        bin_weight += count[OWN] * h_by_bin / h_by_bin.sum()

    both_weights, z = spread_weights[0] * spread_weights[1], np.array([fit.z for fit in fits])
    real, imag = (
        sums(products.reference_reference, both_weights * part).conj()
        for part in products.residual_product(z)
    )
    count, moments, cross, auto, spread, *evidence = (np.array(part) for part in zip(*rows, strict=True))
    edges_hz = frequency_hz[[0, -1]] + np.array([-half_bin_hz, half_bin_hz])
    log_frequency = np.array([bin_weight @ np.log(frequency_hz), bin_weight.sum()])
    band = Band(edges_hz, log_frequency, count, moments, cross, auto, spread, real + 1j * imag, *evidence)
    return band, [fit.over_usual for fit in fits]
