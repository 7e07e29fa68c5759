"""The impedance tensor from robust bands: Z / sqrt(f), locally a parabola in log f.

Each frequency takes the width of band, and the reference, that give the least error, bias included.
Arrays here start with the axes (frequencies, widths, rows of Z, references).
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Booleans, Complexes, Floats, Integers
from .bands import Band
from .tensor import Impedance

HALF_WIDTHS = np.array([0.55, 0.8, 1.15, 1.6, 2.2])  # in natural log of frequency
# The bias of a local parabola on the curves of layered earths is about this, times the half-width^4.
SMOOTHING_BIAS = 0.002
FEWEST_INDEPENDENT = 14  # coefficients, for six unknowns
# A reference must share this many times the coherence of chance with H, or its errors cannot be trusted.
STRONG_REFERENCE = 20
SINGLE_SITE_HANDICAP = 2.0  # on its variance: its bias is only bounded, not known
ORDERS = 3
# The usual size of the parabola's slope and curvature by log f, as a share of Z, in real earths.
USUAL_TERMS = np.array([0.25, 0.1])


@dataclass(frozen=True)
class Estimate:
    """On the receiver's axes. All is NaN at a frequency that the record does not support."""

    impedance: Impedance
    slope: Complexes  # (frequencies, 2, 2): dZ / dlog(f)
    coherence: Floats  # (frequencies, 2): the share of the power of Ex, and of Ey, that H explains
    reference: Integers  # (frequencies,): 0 for single-site, else 1 + the remote reference's number


def estimate_impedance(bands: Band, frequency_hz: Floats) -> Estimate:
    """`bands` is from `Band.stacked`."""
    fit = _LocalFits(bands, frequency_hz)
    coherence = fit.coherence()
    z, covariance = _steadied(fit.terms, fit.covariance())
    covariance += _outer(SMOOTHING_BIAS * HALF_WIDTHS[:, None, None, None] ** 4 * z)
    # The bias lies between none and its bound, as the noise is in E or in H: take the rms of the two.
    covariance[..., 0, :, :] += _outer(fit.single_site_bias(coherence)) / 2

    variance = np.where(fit.trustworthy(), np.einsum("...ii", covariance).real, np.inf).sum(axis=2)
    variance[..., 0] *= SINGLE_SITE_HANDICAP
    low, high = bands.edges_hz.T
    covered = ((low / 1.02 <= frequency_hz[:, None]) & (frequency_hz[:, None] <= high * 1.02)).any(axis=1)
    found = covered & np.isfinite(variance).any((1, 2))

    every = np.arange(len(frequency_hz))
    choice = variance.reshape(len(every), variance.shape[1] * variance.shape[2]).argmin(axis=1)
    width, reference = np.unravel_index(choice, variance.shape[1:])
    root = np.where(found, np.sqrt(frequency_hz), np.nan)[:, None, None]
    tensor, slope = z[every, width, :, reference], fit.terms[every, width, :, reference, 1]
    full = np.zeros((len(every), 4, 4), complex)
    full[:, :2, :2], full[:, 2:, 2:] = covariance[every, width, :, reference].swapaxes(0, 1)
    return Estimate(
        Impedance(frequency_hz, tensor * root, full * root**2, found),
        (tensor / 2 + slope / HALF_WIDTHS[width, None, None]) * root,
        np.where(found[:, None], coherence, np.nan),
        reference,
    )


def default_frequencies(bands: Band) -> Floats:
    """Six a decade, on the same grid for every receiver."""
    low, high = 6 * np.log10([bands.edges_hz.min(), bands.edges_hz.max()])
    return 10 ** (np.arange(np.ceil(low), np.floor(high) + 1) / 6)


def top_resistivity(impedance: Impedance) -> float | None:
    """The apparent resistivity over the highest two octaves that are well measured."""
    error, tensor = impedance.relative_noise, impedance.tensor
    mean = Impedance.layered(impedance.frequency_hz, (tensor[:, 0, 1] - tensor[:, 1, 0]) / 2)
    for limit in (0.03, 0.1, 0.25):
        if (good := error < limit).any():
            good &= impedance.frequency_hz >= impedance.frequency_hz[good].max() / 4
            weight = 1 / (error[good] ** 2 + 0.01**2)
            return float(np.average(mean.apparent_resistivity[good, 0, 1], weights=weight))
    return None


class _LocalFits:
    """Regressions of E on H times powers of log f, with each reference as the instrument."""

    def __init__(self, bands: Band, frequency_hz: Floats) -> None:
        self.bands = bands
        self.distance = bands.log_frequency[:, 0] / bands.log_frequency[:, 1] - np.log(frequency_hz)[:, None]
        scaled = self.distance[:, None, :] / HALF_WIDTHS[:, None]  # (frequencies, widths, bands)
        self.kernel = np.maximum(1 - scaled**2, 0)
        self.powers = scaled[..., None] ** np.arange(ORDERS)
        self.count = np.tensordot(self.kernel, bands.count, 1)
        self.moments, self.cross = self._pooled(bands.moments), self._pooled(bands.cross)

        normal, unit = _square(self.cross[..., 1:, :, :]), np.eye(2 * ORDERS)
        self.solvable = (self.count >= FEWEST_INDEPENDENT) & ((self.kernel > 0.1).sum(2) >= ORDERS)[
            ..., None, None
        ]
        self.solvable &= np.linalg.cond(np.where(self.solvable[..., None, None], normal, unit), 1) < 1e11
        self.inverse = np.linalg.inv(np.where(self.solvable[..., None, None], normal, unit))
        sums = self.cross[..., 0, 0, :, :].reshape(*self.count.shape, 1, 2 * ORDERS)
        self.terms = (sums @ self.inverse).reshape(*self.count.shape, ORDERS, 2)

    def covariance(self) -> Complexes:
        """Of each row's terms, flattened. The noise is what this fit leaves, so a misfit widens it."""
        of_e = np.broadcast_to(np.eye(ORDERS)[:, :1], (*self.count.shape, ORDERS, 1))
        residual = np.concatenate([of_e, -self.terms], axis=-1).reshape(*self.count.shape, 3 * ORDERS)
        left = ((residual @ _square(self.moments)) * residual.conj()).sum(-1).real
        count = self.count[..., :1]
        level = np.maximum(left, count / 2) / np.maximum(count - 1.5 * ORDERS, 1)
        spread = _square(self._pooled(self.bands.spread, 2))
        return self.inverse.swapaxes(-1, -2) @ spread @ self.inverse.conj() * level[..., None, None]

    def coherence(self) -> Floats:
        """(frequencies, rows), of the nearest bands, less what two free elements explain by chance."""
        count = self.bands.count[..., 0]
        unexplained = count / self.bands.moments[..., 0, 0].real * count / np.maximum(count - 2, 1)
        near = np.exp(-np.minimum((self.distance / 0.3) ** 2, 500))
        return np.clip(1 - near @ (count * unexplained) / (near @ count), 0, 1)

    def single_site_bias(self, coherence: Floats) -> Complexes:
        """(frequencies, widths, rows, 2): how much too low the elements are if all the noise is in H."""
        z = self.terms[..., 0, 0, :]
        size = np.linalg.norm(z, axis=-1, keepdims=True) + 1e-150
        residual = np.einsum("fwb,fwbk,br->fwrk", self.kernel, self.powers, self.bands.count[..., 0])
        sums = (residual[..., None] * (z / size**2)[..., None, :]).reshape(*z.shape[:-1], 1, 2 * ORDERS)
        fitted = (sums @ self.inverse[..., 0, :, :2])[..., 0, :]
        # A parabola does not follow a bias that rises steeply at the end of the band.
        local = ((1 - coherence) / np.maximum(coherence, 0.01))[:, None, :, None] * z
        bound = np.linalg.norm(local, axis=-1, keepdims=True)
        return np.where(np.linalg.norm(fitted, axis=-1, keepdims=True) > bound, fitted, local)

    def trustworthy(self) -> Booleans:
        own, cross = self.moments[:, :, :, None, 0, 1:, 0, 1:], self.cross[..., 0, 1:, 0, :]
        auto = np.tensordot(self.kernel, self.bands.auto, 1)
        own, auto = (np.where(self.solvable[..., None, None], one, np.eye(2)) for one in (own, auto))
        both = np.linalg.solve(own, cross) @ np.linalg.solve(auto, cross.conj().swapaxes(-1, -2))
        trace, determinant = np.einsum("...ii", both).real, np.linalg.det(both).real
        least_coherence = (trace - np.sqrt(np.maximum(trace**2 - 4 * determinant, 0))) / 2
        strong = least_coherence * self.count[..., :1] >= STRONG_REFERENCE
        return self.solvable & (strong | (np.arange(strong.shape[-1]) == 0))

    def _pooled(self, sums: Complexes, exponent: int = 1) -> Complexes:
        """Bands' (..., n, m) summed into (frequencies, widths, ..., orders, n, orders, m)."""
        pairs = (
            (self.kernel**exponent)[..., None, None] * self.powers[..., :, None] * self.powers[..., None, :]
        )
        return np.moveaxis(np.tensordot(pairs, sums, (2, 0)), (2, 3), (-4, -2))


def _steadied(terms: Complexes, covariance: Complexes) -> tuple[Complexes, Complexes]:
    """The constant terms and their covariance, given that slope and curvature are seldom large.

    This changes nothing where the data fix those, and spares noisy data the cost of fitting them.
    """
    z, higher = terms[..., 0, :], terms[..., 1:, :].reshape(*terms.shape[:-2], -1, 1)
    usual = np.repeat(USUAL_TERMS * HALF_WIDTHS[:, None] ** np.arange(1, ORDERS), 2, axis=1)
    prior = (usual[:, None, None] * np.linalg.norm(z, axis=-1, keepdims=True)) ** 2
    prior += 1e-9 * abs(covariance).max((-1, -2))[..., None] + 1e-100  # a fit without data has no size
    total = covariance[..., 2:, 2:] + prior[..., None] * np.eye(prior.shape[-1])
    gain = covariance[..., :2, 2:] @ np.linalg.inv(total)
    return z - (gain @ higher)[..., 0], covariance[..., :2, :2] - gain @ covariance[..., 2:, :2]


def _square(blocks: Complexes) -> Complexes:
    size = blocks.shape[-1] * ORDERS
    return blocks.reshape(*blocks.shape[:-4], size, size)


def _outer(vector: Complexes) -> Complexes:
    return vector[..., :, None] * vector[..., None, :].conj()
