"""The impedance on top of a stack of layers, for any horizontal wavenumber, with its derivatives."""

from dataclasses import dataclass

import numpy as np

from ...arrays import MU_0, Complexes, Floats

TM, TE = 0, 1


@dataclass(frozen=True)
class LayerResponse:
    """Wait's recursion. Impedances are (frequencies, modes TM and TE, wavenumbers), in ohm."""

    frequency_hz: Floats
    wavenumber: Floats  # in 1/m
    thickness_m: Floats  # of each layer but the last
    # Vertical over horizontal resistivity. With None, a model goes on with each layer's log of it.
    anisotropy: float | None = 1.0

    def impedance(self, model: Floats) -> Complexes:
        """`model` is the log of each layer's horizontal resistivity."""
        _, intrinsic, tanh = self._layers(model)
        return _recur(intrinsic, tanh)[0]

    def with_derivatives(self, model: Floats) -> tuple[Complexes, Complexes]:
        """The impedance, and its derivatives by each entry of the model along a last axis."""
        gamma, intrinsic, tanh = self._layers(model)
        tops = _recur(intrinsic, tanh)

        # How the impedance at the seabed changes with the logs of each layer's intrinsic impedance and gamma.
        z, below = intrinsic[:-1], tops[1:]
        passed = (1 - tanh**2) / (z + below * tanh) ** 2
        by_intrinsic, by_gamma = intrinsic.copy(), np.zeros_like(intrinsic)
        by_intrinsic[:-1] = tops[:-1] - z**2 * below * passed
        by_gamma[:-1] = z * (z**2 - below**2) * passed * gamma[:-1] * self.thickness_m[:, None, None, None]
        through_layers_above = np.cumprod(z**2 * passed, axis=0)
        by_intrinsic[1:] *= through_layers_above
        by_gamma[1:] *= through_layers_above

        # The intrinsic impedance is gamma rho for TM, and i w mu / gamma for TE.
        by_gamma += by_intrinsic * np.array([1, -1])[:, None]
        induced_share = self._induction(model) / gamma**2
        jacobian = -by_gamma * induced_share / 2
        jacobian[:, :, TM] += by_intrinsic[:, :, TM]
        if self.anisotropy is None:
            by_anisotropy = by_gamma * (1 - induced_share) / 2
            by_anisotropy[:, :, TE] = 0
            jacobian = np.concatenate([jacobian, by_anisotropy])
        return tops[0], np.moveaxis(jacobian, 0, -1)

    def _induction(self, model: Floats) -> Complexes:
        """i w mu / rho, (layers, frequencies, 1, 1)."""
        conductivity = np.exp(-model[: len(self.thickness_m) + 1])
        return np.outer(conductivity, 2j * np.pi * MU_0 * self.frequency_hz)[..., None, None]

    def _layers(self, model: Floats) -> tuple[Complexes, Complexes, Complexes]:
        log_resistivity, log_anisotropy = np.split(model, [len(self.thickness_m) + 1])
        # Without anisotropy the two modes share gamma, which halves the roots and exponentials.
        stretch = np.ones((len(log_resistivity), 1, 1 if self.anisotropy == 1 else 2, 1))
        stretch[:, 0, TM, 0] = self.anisotropy or np.exp(log_anisotropy)
        gamma = propagation_constant(stretch * self.wavenumber**2, self._induction(model).imag)
        tm = gamma[:, :, 0] * np.exp(log_resistivity)[:, None, None]
        te = 2j * np.pi * MU_0 * self.frequency_hz[:, None] / gamma[:, :, -1]
        return gamma, np.stack([tm, te], 2), np.tanh(gamma[:-1] * self.thickness_m[:, None, None, None])


class PlaneWaveModel:
    """A `Forward` for Zxy of a layered earth at these frequencies, in ohm."""

    def __init__(self, frequency_hz: Floats, thickness_m: Floats, anisotropy: float | None = 1.0) -> None:
        """`anisotropy` says only what a model holds, as for `LayerResponse`. Plane waves do not feel it."""
        self._response = LayerResponse(frequency_hz, np.zeros(1), thickness_m, anisotropy)

    def values(self, log_resistivity: Floats) -> Complexes:
        return self._response.impedance(log_resistivity)[:, TE, 0]

    def derivatives(self, log_resistivity: Floats) -> Complexes:
        return self._response.with_derivatives(log_resistivity)[1][:, TE, 0]


def propagation_constant(wavenumber_squared: Floats, induction: Floats) -> Complexes:
    """sqrt(k^2 + i w mu / rho), from k^2 and w mu / rho, by real roots, which are several times as fast."""
    real = np.sqrt((np.sqrt(wavenumber_squared**2 + induction**2) + wavenumber_squared) / 2)
    gamma = np.empty(real.shape, complex)
    gamma.real, gamma.imag = real, induction / (2 * real)
    return gamma


def _recur(intrinsic: Complexes, tanh: Complexes) -> Complexes:
    """The impedance on top of every layer."""
    tops = intrinsic.copy()
    for layer in reversed(range(len(tanh))):
        z, below, t = intrinsic[layer], tops[layer + 1], tanh[layer]
        tops[layer] = z * (below + z * t) / (z + below * t)
    return tops
