"""One narrow band's M-estimate of Z, by iteratively reweighted least squares (Egbert & Booker, 1986).

It takes a remote reference where one is strong (Chave & Thomson, 1989), as noise that E and H share would fit
a single site. Weights belong to windows, so it needs only each window's products.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Complexes, Floats
from ..medians import upper_median
from ..timeseries.kernels import window_products

# A window is suspect beyond this many times the median residual power. A lower limit would trim ordinary
# noise too, and so pull a remote-reference estimate towards the biased single-site one.
OUTLIER = 8.0
ITERATIONS = 3  # the weights change no more after these
ROUNDING = 1e-12  # of single precision, in power: data without noise still have a scale
# A reference must share this many times the coherence of chance with H, or its errors cannot be trusted.
STRONG_REFERENCE = 20
OWN = 0  # the reference that is the receiver's own H
E, H = [0, 1], [2, 3]  # the local channels of the spectra


@dataclass(frozen=True)
class Products:
    """Each window's products, summed over a band's bins. The last axes are (real and imaginary, windows)."""

    e_power: Floats  # (rows, windows)
    ex_ey: Floats  # Ex conj(Ey)
    e_reference: Floats  # (references, rows, 2, ...): E conj(r)
    h_reference: Floats  # (references, 2, 2, ...): H conj(r)
    reference_reference: Floats  # (references, 2, 2, ...): r conj(r)

    @staticmethod
    def of(spectra: Complexes) -> "Products":
        """From (channels, bins, windows): Ex, Ey, Hx, Hy, then each remote's Hx and Hy, or NaN."""
        references = [[x, x + 1] for x in range(H[0], len(spectra), 2)]
        pairs = [(i, j) for own in references for i in E + H + own for j in own]
        products = window_products(spectra, np.array([(0, 0), (1, 1), (0, 1), *pairs]))
        by_reference = products[3:].reshape(len(references), 3, 2, 2, *products.shape[1:])
        return Products(products[:2, 0], products[2], *by_reference.swapaxes(0, 1))

    @cached_property
    def reference_power(self) -> Floats:
        """(references, windows); 0 where one has no data."""
        return self.reference_reference[:, 0, 0, 0] + self.reference_reference[:, 1, 1, 0]

    def with_prediction(self, row: int, z: Complexes) -> tuple[Floats, Floats]:
        """Each window's Re(conj(Z H) E) and |Z H|^2, for one row of Z, (2,)."""
        windows = self.e_power.shape[1]
        e_h, h_h = self.e_reference[OWN, row].reshape(-1, windows), self.h_reference[OWN].reshape(-1, windows)
        # A dot product of pairs of real and imaginary parts is Re(conj(a) b).
        return z.view(float) @ e_h, np.outer(z.conj(), z).view(float).ravel() @ h_h

    def residual_product(self, z: Complexes) -> Floats:
        """(real and imaginary, windows): (Ex - Zx H) conj(Ey - Zy H), for Z (rows, 2)."""
        e_h, conjugate = self.e_reference[OWN], np.array([[1], [-1]])
        predicted = _times(np.outer(z[0], z[1].conj()), self.h_reference[OWN])
        return self.ex_ey - _times(z[1].conj(), e_h[0]) - _times(z[0].conj(), e_h[1]) * conjugate + predicted


def _times(factors: Complexes, products: Floats) -> Floats:
    """The sum of complex factors (...) times (..., real and imaginary, windows), in those two parts."""
    real_and_imaginary = np.array([factors.conj(), 1j * factors.conj()]).view(float).reshape(2, -1)
    return real_and_imaginary @ products.reshape(-1, products.shape[-1])


class RowFit(NamedTuple):
    z: Complexes  # (2,)
    weight: Floats  # (windows,): the robust weights
    residual_power: Floats  # (windows,): |E - Z H|^2
    over_usual: Floats  # the same over its median


def strongest_reference(products: Products, weight: Floats, independent: float) -> int:
    """The remote reference that best sees both polarisations of H; OWN if none is strong.

    weight: (references, windows). independent: coefficients in a window.
    """
    if len(weight) == 1:
        return OWN
    h_h = sums(products.h_reference[:1], weight[:1])
    h_r, r_r = sums(products.h_reference, weight), sums(products.reference_reference, weight)
    strength = lesser_coherence(h_h, h_r, r_r) * weight.sum(axis=1) * independent
    strength[OWN] = STRONG_REFERENCE
    return int(np.argmax(strength))


def robust_fit(products: Products, row: int, reference: int, reference_weight: Floats) -> RowFit:
    """One row of Z. reference_weight: (windows,), how far each window of that reference can be used."""
    e_power, windows = products.e_power[row], len(reference_weight)
    e_r = products.e_reference[reference, row].reshape(-1, windows)  # real and imaginary parts alternate
    h_r = products.h_reference[reference].reshape(-1, windows)
    # At first no window may count for more than a usual one, or a spike in H would drag Z to zero.
    loudness = np.maximum(over_median(products.reference_power[OWN]), over_median(e_power))
    fit = RowFit(np.zeros(2, complex), 1 / np.maximum(loudness, 1), e_power, loudness)
    for _ in range(ITERATIONS):
        weight = fit.weight * reference_weight
        normal = (h_r @ weight).view(complex).reshape(2, 2).T
        z = _solved(normal, (e_r @ weight).view(complex))
        shared_power, predicted_power = products.with_prediction(row, z)
        residual_power = np.maximum(e_power - 2 * shared_power + predicted_power, ROUNDING * e_power)
        over_usual = over_median(residual_power)
        fit = RowFit(z, outlier_weight(over_usual), residual_power, over_usual)
    return fit


def sums(products: Floats, weight: Floats) -> Complexes:
    """Of (references, ..., real and imaginary, windows), under real weights (references, windows)."""
    flat = products.reshape(len(products), -1, products.shape[-1])
    return (flat @ weight[..., None]).reshape(products.shape[:-1]).view(complex)[..., 0]


def lesser_coherence(h_h: Complexes, h_r: Complexes, r_r: Complexes) -> Floats:
    """The squared canonical coherence of the worse polarisation, from cross-spectra (..., 2, 2)."""
    both = np.linalg.solve(damped(h_h), h_r) @ np.linalg.solve(damped(r_r), h_r.conj().swapaxes(-1, -2))
    trace, determinant = np.einsum("...ii", both).real, np.linalg.det(both).real
    return (trace - np.sqrt(np.maximum(trace**2 - 4 * determinant, 0))) / 2


def damped(matrices: Complexes) -> Complexes:
    """(..., 2, 2) that can be solved, though a channel be all zeros."""
    return matrices + (ROUNDING * abs(matrices).max(axis=(-2, -1), keepdims=True) + 1e-150) * _IDENTITY


def _solved(matrix: Complexes, right: Complexes) -> Complexes:
    """`damped` and solved by Cramer's rule: numpy's set-up takes many times longer than one 2 x 2 does."""
    size = abs(matrix).max() + 1e-150
    (a, b), (c, d), (x, y) = *(matrix / size + ROUNDING * _IDENTITY).tolist(), (right / size).tolist()
    return np.array([d * x - b * y, a * y - c * x]) / (a * d - b * c)


def over_median(power: Floats) -> Floats:
    return power * (1 / (upper_median(power) + 1e-300))


def outlier_weight(power_ratio: Floats) -> Floats:
    """A redescending weight: the farther out a window lies, the less it adds to any sum."""
    return OUTLIER**2 / np.maximum(power_ratio, OUTLIER) ** 2


_IDENTITY = np.eye(2)
