"""Robust cross-spectra of E, H and remote references, in narrow bands."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from ..arrays import Complexes, Floats
from ..medians import upper_median
from ..timeseries.kernels import window_products
from .spectra import BINS, WINDOW, power

EDGES = ((4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32), (4, 8, 12, 16, 24, 32), (4, 8, 16, 32))  # finest first
FEWEST_WINDOWS = 3
FEWEST_COEFFICIENTS = 24  # in a band
REDUNDANCY = 2.11  # Hann windows that overlap by half give this many coefficients for each independent one
# A window is suspect beyond this many times the median residual power. A lower limit would trim ordinary
# noise too, and so pull a remote-reference estimate towards the biased single-site one.
OUTLIER = 8.0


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


def level_bands(spectra: Complexes, rate_hz: float, highest_hz: float, is_last: bool = False) -> list[Band]:
    """spectra is (channels, bins, windows): Ex, Ey, Hx, Hy, then each remote's Hx and Hy, or NaN."""
    windows = spectra.shape[2]
    if windows < FEWEST_WINDOWS:
        return []
    edges = next((one for one in EDGES if windows * (one[3] - one[2]) >= FEWEST_COEFFICIENTS), EDGES[-1])
    frequency_hz = BINS * rate_hz / WINDOW
    usable = (
        np.isfinite(spectra[:4, :, 0]).all(axis=0) & (frequency_hz <= highest_hz) & (is_last | (BINS >= 8))
    )
    bands = []
    for low, high in pairwise(edges):
        bins = np.flatnonzero(usable & (low <= BINS) & (high > BINS))
        if len(bins) * windows >= FEWEST_COEFFICIENTS:
            bands.append(_band(spectra.take(bins, axis=1), frequency_hz[bins], rate_hz / WINDOW))
    return [band for band in bands if band]


def _band(spectra: Complexes, frequency_hz: Floats, step_hz: float) -> Band | None:
    bins, windows = spectra.shape[1:]
    references = range(2, len(spectra), 2)
    # For each reference, the four local channels and its own two, against its own two.
    pairs = [(i, j) for r in references for i in (0, 1, 2, 3, r, r + 1) for j in (r, r + 1)]
    products = window_products(spectra, np.array([*pairs, (0, 0), (1, 1)]))
    e_power, products = products[-2:, 0], products[:-2].reshape(len(references), 6, 2, 2, windows)
    r_power = products[:, 4, 0, 0] + products[:, 5, 1, 0]
    usual = np.array([upper_median(one[one > 0]) for one in r_power])
    if not usual[0] > 0:
        return None
    # Each reference is scaled to the size of H, and distrusted where it is loud while H is not.
    scale = np.nan_to_num(usual[0] / usual)
    trust = (r_power > 0) * _outlier_weight(r_power * scale[:, None] / (r_power[0] + usual[0]))

    rows, by_bin, h_power = [], np.zeros(bins), power(spectra[2:4]).sum(0)
    for row in range(2):
        weight, residual = _robust_weights(
            e_power[row], products[0, row], products[0, 2:4], r_power[0] / usual[0]
        )
        noise = weight @ residual / (weight.sum() * bins / REDUNDANCY)
        if not noise > 0:
            return None
        count = trust @ weight * bins / REDUNDANCY
        # Few coefficients give an uncertain noise level, and so poorer weights than they seem.
        caution = REDUNDANCY * (count[0] + 2) / max(count[0] - 2, 1) / bins
        w = trust * (weight / noise)
        by_bin += h_power @ w[0] / (h_power @ w[0]).sum() * count[0]
        sums = _sums(products, w)
        cross = sums[:, [row, 2, 3]] * np.sqrt(scale)[:, None, None]
        spread = _sums(products[:, 4:], w * w * residual).conj() * (caution * scale)[:, None, None]
        moments = np.column_stack([[w[0] @ e_power[row], *cross[0, 0].conj()], cross[0]])
        rows.append((count, moments, cross, sums[:, 4:] * scale[:, None, None], spread))
    edges_hz = np.array([frequency_hz[0] - step_hz / 2, frequency_hz[-1] + step_hz / 2])
    log_frequency = np.array([by_bin @ np.log(frequency_hz), by_bin.sum()])
    return Band(edges_hz, log_frequency, *(np.array(part) for part in zip(*rows, strict=True)))


def _sums(products: Floats, weight: Floats) -> Complexes:
    """Of (references, channels, 2, real and imaginary, windows), by weights (references, windows)."""
    flat = products.reshape(len(products), -1, products.shape[-1])
    return (flat @ weight[..., None]).reshape(products.shape[:-1]).view(complex)[..., 0]


def _robust_weights(ee: Floats, eh: Floats, hh: Floats, h_power: Floats) -> tuple[Floats, Floats]:
    """Each window's weight and residual power, from its products as `window_products` lays them out."""
    eh, hh = eh.reshape(4, -1), hh.reshape(8, -1)
    # At first no window may count for more than a usual one, or a spike in H would drag Z to zero.
    weight = 1 / np.maximum(np.maximum(h_power, ee / (upper_median(ee) + 1e-300)), 1)
    residual = ee
    for _ in range(3):
        auto = (hh @ weight).view(complex).reshape(2, 2)
        z = np.linalg.solve(auto.T + 1e-12 * auto.trace() * np.eye(2), (eh @ weight).view(complex))
        explained = 2 * z.view(float) @ eh - np.outer(z.conj(), z).view(float).ravel() @ hh
        # The floor is the rounding of single precision, so that data without noise still have a scale.
        residual = np.maximum(ee - explained, 1e-12 * ee)
        weight = _outlier_weight(residual / (upper_median(residual) + 1e-300))
    return weight, residual


def _outlier_weight(ratio: Floats) -> Floats:
    return 1 / np.maximum(ratio / OUTLIER, 1) ** 2
