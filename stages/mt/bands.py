"""Robust cross-spectra of E, H and remote references, in narrow bands."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from ..arrays import Complexes, Floats
from .spectra import BINS, WINDOW, power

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
    log_frequency: Floats  # (2,): the sum of H's power times log f, and of H's power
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


def level_bands(
    local: Complexes, remote: Sequence[Complexes], rate_hz: float, highest_hz: float, is_last: bool = False
) -> list[Band]:
    """local is (4, bins, windows) of Ex, Ey, Hx, Hy; each remote (2, bins, windows), NaN where it has no data."""
    windows = local.shape[2]
    if windows < FEWEST_WINDOWS:
        return []
    for edges in ((4, 6, 8, 10, 12, 14, 16, 20, 24, 28, 32), (4, 8, 12, 16, 24, 32), (4, 8, 16, 32)):
        if windows * (edges[3] - edges[2]) >= FEWEST_COEFFICIENTS:
            break
    usable = np.isfinite(local[:, :, 0]).all(axis=0) & (BINS * rate_hz / WINDOW <= highest_hz)
    bands = []
    for low, high in pairwise(edges):
        bins = np.flatnonzero(usable & (low <= BINS) & (high > BINS) & (is_last | (BINS >= 8)))
        if len(bins) * windows >= FEWEST_COEFFICIENTS:
            rows = slice(bins[0], bins[-1] + 1)
            frequency_hz = BINS[rows] * rate_hz / WINDOW
            if band := _band(
                local[:, rows], [one[:, rows] for one in remote], frequency_hz, rate_hz / WINDOW
            ):
                bands.append(band)
    return bands


def _band(local: Complexes, remote: Sequence[Complexes], frequency_hz: Floats, step_hz: float) -> Band | None:
    bins = len(frequency_hz)
    h_power = power(local[2:]).sum((0, 1), dtype=float)
    usual_h = np.median(h_power)
    if not usual_h > 0:
        return None
    references, trust = [local[2:].astype(complex)], [np.ones(len(h_power))]
    for one in remote:
        r_power = power(one).sum((0, 1), dtype=float)
        present = r_power > 0
        scale = usual_h / np.median(r_power[present]) if present.any() else 0.0
        references.append(np.where(present, one, 0) * np.sqrt(scale, dtype=float))
        trust.append(present * _outlier_weight(np.where(present, r_power, 0) * scale / (h_power + usual_h)))

    rows = []
    for row in range(2):
        v = local[[row, 2, 3]].astype(complex)
        # Each window's own products, so that the passes below need not go through the bins again.
        products = np.einsum("ibw,jbw->wij", v, v.conj()).reshape(-1, 9)
        weight, residual = _robust_weights(products, h_power / usual_h)
        noise = weight @ residual / (weight.sum() * bins / REDUNDANCY)
        if not noise > 0:
            return None
        count = np.array([(weight * one).sum() * bins / REDUNDANCY for one in trust])
        # Few coefficients give an uncertain noise level, and so poorer weights than they seem.
        caution = REDUNDANCY * (count[0] + 2) / max(count[0] - 2, 1) / bins
        cross, auto, spread = [], [], []
        for r, trusted in zip(references, trust, strict=True):
            w = weight * trusted / noise
            flat, weighted = r.reshape(2, -1), (r.conj() * w).reshape(2, -1).T
            cross.append(v.reshape(3, -1) @ weighted)
            auto.append(flat @ weighted)
            spread.append(((r * (w * residual * caution)).reshape(2, -1) @ weighted).T)
        rows.append((count, (weight @ products).reshape(3, 3) / noise, cross, auto, spread))
    by_bin = power(local[2:]).sum(0) @ weight / noise
    edges_hz = np.array([frequency_hz[0] - step_hz / 2, frequency_hz[-1] + step_hz / 2])
    log_frequency = np.array([by_bin @ np.log(frequency_hz), by_bin.sum()])
    return Band(edges_hz, log_frequency, *(np.array(part) for part in zip(*rows, strict=True)))


def _robust_weights(products: Complexes, h_power: Floats) -> tuple[Floats, Floats]:
    """Each window's weight and residual power, from its v conj(v) flattened."""
    e_power = products[:, 0].real
    # At first no window may count for more than a usual one, or a spike in H would drag Z to zero.
    weight = 1 / np.maximum(np.maximum(h_power, e_power / (np.median(e_power) + 1e-300)), 1)
    residual = e_power
    for _ in range(4):
        moments = (weight @ products).reshape(3, 3)
        fit = np.array([1, *(-moments[0, 1:] @ np.linalg.pinv(moments[1:, 1:], hermitian=True))])
        # The floor is the rounding of single precision, so that data without noise still have a scale.
        residual = np.maximum((products @ np.outer(fit, fit.conj()).ravel()).real, 1e-12 * e_power)
        weight = _outlier_weight(residual / (np.median(residual) + 1e-300))
    return weight, residual


def _outlier_weight(ratio: Floats) -> Floats:
    return 1 / np.maximum(ratio / OUTLIER, 1) ** 2
