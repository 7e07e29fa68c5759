"""The impedance tensor from robust bands: Z / sqrt(f), locally a parabola in log f.

Each frequency takes the width of band, and the reference, that give the least error, bias included.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, Integers
from .bands import Band
from .tensor import Impedance

HALF_WIDTHS = np.array([0.55, 0.8, 1.15, 1.6])  # in natural log of frequency
# The bias of a local parabola on the curves of layered earths is about this, times the half-width^4.
SMOOTHING_BIAS = 0.002
FEWEST_INDEPENDENT = 14  # coefficients, for six unknowns
# A reference must share this many times the coherence of chance with H, or its errors cannot be trusted.
STRONG_REFERENCE = 25
SINGLE_SITE_HANDICAP = 2.0  # on its variance: its bias is only bounded, not known
ORDERS = 3


@dataclass(frozen=True)
class Estimate:
    """On the sensors' axes. All is NaN at a frequency that the record does not support."""

    impedance: Impedance
    slope: Complexes  # (frequencies, 2, 2): dZ / dlog(f)
    coherence: Floats  # (frequencies, 2): the share of the power of Ex, and of Ey, that H explains
    reference: Integers  # (frequencies,): 0 for single-site, else 1 + the remote reference's number


def estimate_impedance(bands: Band, frequency_hz: Floats) -> Estimate:
    """`bands` is from `Band.stacked`."""
    distance = bands.log_frequency[:, 0] / bands.log_frequency[:, 1] - np.log(frequency_hz)[:, None]
    scaled = distance[:, None, :] / HALF_WIDTHS[:, None]  # (frequencies, widths, bands)
    kernel = np.maximum(1 - scaled**2, 0)
    powers = scaled[..., None] ** np.arange(ORDERS)

    def pooled(sums: Complexes, exponent: int = 1) -> Complexes:
        """Bands' (..., n, m) summed into (frequencies, widths, ..., orders, n, orders, m)."""
        pairs = (kernel**exponent)[..., None, None] * powers[..., :, None] * powers[..., None, :]
        return np.moveaxis(np.tensordot(pairs, sums, (2, 0)), (2, 3), (-4, -2))

    def square(blocks: Complexes) -> Complexes:
        return blocks.reshape(*blocks.shape[:-4], 2 * ORDERS, 2 * ORDERS)

    cross = pooled(bands.cross)  # (frequencies, widths, rows, references, ...)
    normal = square(cross[..., 1:, :, :])
    count = np.tensordot(kernel, bands.count, 1)
    supported = (count >= FEWEST_INDEPENDENT) & ((kernel > 0.1).sum(2) >= ORDERS)[..., None, None]
    supported &= np.linalg.cond(np.where(supported[..., None, None], normal, np.eye(2 * ORDERS))) < 1e11
    inverse = np.linalg.inv(np.where(supported[..., None, None], normal, np.eye(2 * ORDERS)))
    terms = (cross[..., 0, 0, :, :].reshape(*count.shape, 1, -1) @ inverse).reshape(*count.shape, ORDERS, 2)

    # The noise level is that of the residuals of this very fit, so that a misfit widens the errors.
    fit = np.concatenate([np.broadcast_to(np.eye(ORDERS)[:, :1], (*count.shape, ORDERS, 1)), -terms], axis=-1)
    moments = pooled(bands.moments)
    left = np.einsum("fwraki,fwrkilj,fwralj->fwra", fit, moments, fit.conj(), optimize=False).real
    own_count = count[..., :1]
    level = np.maximum(left, own_count / 2) / np.maximum(own_count - ORDERS * 1.5, 1)
    first = inverse[..., :2]
    covariance = (
        first.swapaxes(-1, -2) @ square(pooled(bands.spread, 2)) @ first.conj() * level[..., None, None]
    )

    z = terms[..., 0, :]
    unexplained = (
        np.maximum(level[..., 0], 1) * own_count[..., 0] / np.maximum(moments[..., 0, 0, 0, 0].real, 1e-300)
    )
    coherence = np.clip(1 - unexplained, 0, 1)
    # Noise in H lowers a single-site Z by anything up to (1 - coherence) / coherence. Half of that is its error.
    bias = np.broadcast_to(SMOOTHING_BIAS * HALF_WIDTHS[:, None, None] ** 4, count.shape).copy()
    bias[..., 0] = np.hypot(bias[..., 0], (1 - coherence) / np.maximum(coherence, 0.01) / 2)
    covariance += bias[..., None, None] ** 2 * z[..., :, None] * z[..., None, :].conj()

    strength = _least_coherence(
        moments[:, :, :, None, 0, 1:, 0, 1:], cross[..., 0, 1:, 0, :], pooled(bands.auto)[..., 0, :, 0, :]
    )
    supported[..., 1:] &= (strength * own_count >= STRONG_REFERENCE)[..., 1:]
    variance = np.where(supported, np.einsum("...ii", covariance).real, np.inf).sum(axis=2)
    variance[..., 0] *= SINGLE_SITE_HANDICAP
    low, high = bands.edges_hz.T
    covered = ((low / 1.02 <= frequency_hz[:, None]) & (frequency_hz[:, None] <= high * 1.02)).any(axis=1)
    found = covered & np.isfinite(variance).any((1, 2))

    every = np.arange(len(frequency_hz))
    width, reference = np.unravel_index(variance.reshape(len(every), -1).argmin(axis=1), variance.shape[1:])
    root = np.where(found, np.sqrt(frequency_hz), np.nan)[:, None, None]
    best = terms[every, width, :, reference]
    tensor = best[:, :, 0] * root
    full = np.zeros((len(every), 4, 4), complex)
    full[:, :2, :2], full[:, 2:, 2:] = covariance[every, width, :, reference].swapaxes(0, 1)
    return Estimate(
        Impedance(frequency_hz, tensor, full * root**2, found),
        tensor / 2 + best[:, :, 1] * root / HALF_WIDTHS[width, None, None],
        np.where(found[:, None], coherence[every, width], np.nan),
        reference,
    )


def default_frequencies(bands: Band) -> Floats:
    """Six a decade, on the same grid for every receiver."""
    low, high = 6 * np.log10([bands.edges_hz.min(), bands.edges_hz.max()])
    return 10 ** (np.arange(np.ceil(low), np.floor(high) + 1) / 6)


def top_resistivity(impedance: Impedance) -> float | None:
    """The apparent resistivity over the highest two octaves that are well measured."""
    error = impedance.relative_noise
    for limit in (0.03, 0.1, 0.25):
        if (good := error < limit).any():
            good &= impedance.frequency_hz >= impedance.frequency_hz[good].max() / 4
            mean = Impedance.layered(
                impedance.frequency_hz, (impedance.tensor[:, 0, 1] - impedance.tensor[:, 1, 0]) / 2
            )
            weight = 1 / (error[good] ** 2 + 0.01**2)
            return float(np.average(mean.apparent_resistivity[good, 0, 1], weights=weight))
    return None


def _least_coherence(own: Complexes, cross: Complexes, auto: Complexes) -> Floats:
    """The smaller squared canonical coherence of two pairs of channels."""
    both = (
        np.linalg.pinv(own, hermitian=True)
        @ cross
        @ np.linalg.pinv(auto, hermitian=True)
        @ cross.conj().swapaxes(-1, -2)
    )
    trace, determinant = np.einsum("...ii", both).real, np.linalg.det(both).real
    return (trace - np.sqrt(np.maximum(trace**2 - 4 * determinant, 0))) / 2
