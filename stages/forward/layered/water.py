"""The sea above a flat seabed, as a transmission line for each mode and horizontal wavenumber."""

import numpy as np

from ...arrays import MU_0, Complexes, Floats
from ..sea import Sea
from .hankel import HankelGrid
from .layers import TE, TM, propagation_constant
from .wire import Dipoles

ALONG, ACROSS, VERTICAL_E, VERTICAL_H = range(4)  # the rows of `WaterColumn.matrix`


class WaterColumn:
    """Arrays are (layers, frequencies, modes, wavenumbers), or the last three for the layer at the seabed."""

    def __init__(self, frequency_hz: Floats, grid: HankelGrid, sea: Sea, depth_m: float) -> None:
        self.grid, self.sea = grid, sea.above(depth_m)
        self._top_m = np.array(self.sea.top_m)
        self._bottom_m = np.append(self._top_m[1:], depth_m)
        self._resistivity = np.array(self.sea.resistivity_ohm_m)
        resistivity = self._resistivity[:, None, None, None]
        self._iwu, k = 2j * np.pi * MU_0 * frequency_hz[:, None, None], grid.wavenumber
        self._gamma = gamma = propagation_constant(k**2, np.imag(self._iwu) / resistivity)
        self._intrinsic = intrinsic = np.concatenate([gamma * resistivity, self._iwu / gamma], axis=2)
        decay = np.exp(-gamma * (self._bottom_m - self._top_m)[:, None, None, None])

        # What each layer's top reflects of a rising wave, with all that lies above it. No current enters
        # the air. For TE that gives (gamma - k) / (gamma + k), here without the cancellation.
        self._reflection = np.ones_like(intrinsic)
        self._reflection[0, :, TE] = (self._iwu / resistivity[0] / (gamma[0] + k) ** 2)[:, 0]
        passed_up = np.ones_like(intrinsic)
        for layer in range(1, len(intrinsic)):
            above, own = intrinsic[layer - 1], intrinsic[layer]
            contrast, echo = (
                (above - own) / (above + own),
                self._reflection[layer - 1] * decay[layer - 1] ** 2,
            )
            self._reflection[layer] = (contrast + echo) / (1 + contrast * echo)
            passed_up[layer - 1] = decay[layer] * (1 + contrast) / (1 + contrast * echo)
        # A wave that leaves the seabed with unit voltage has this at each layer's bottom. By reciprocity,
        # it also says how much of a source in that layer arrives at the seabed.
        self._rising = np.cumprod(passed_up[::-1], axis=0)[::-1]
        self.intrinsic, self.echo = intrinsic[-1], self._reflection[-1] * decay[-1] ** 2

    def transfer(self, load: Complexes) -> Complexes:
        """Voltage and current at the seabed for a first arrival of unit voltage, with all its multiples."""
        return np.stack([2 * load, np.full_like(load, 2)]) / self._loop(load)

    def transfer_derivative(self, load: Complexes) -> Complexes:
        """Of `transfer`, by the load."""
        return 2 * np.stack([self.intrinsic * (1 + self.echo), self.echo - 1]) / self._loop(load) ** 2

    def _loop(self, load: Complexes) -> Complexes:
        return load * (1 - self.echo) + self.intrinsic * (1 + self.echo)

    def _first_arrivals(self, depth_m: Floats) -> tuple[Complexes, Complexes, Complexes]:
        """At the seabed, direct and from above: TM and TE of a level dipole, and TM of an upright one.

        Each is a voltage, (frequencies, dipoles, wavenumbers).
        """
        shape = (len(self._iwu), len(depth_m), len(self.grid.wavenumber))
        tm, te, upright = np.empty((3, *shape), complex)
        layers = np.maximum(np.searchsorted(self._top_m, depth_m) - 1, 0)
        for layer in np.unique(layers):
            these = np.flatnonzero(layers == layer) if np.ptp(layers) else slice(None)
            depth, top, bottom = depth_m[these, None], self._top_m[layer], self._bottom_m[layer]
            gamma, reflection, rising = self._gamma[layer], self._reflection[layer], self._rising[layer]
            direct, ghost = np.exp(-gamma * (bottom - depth)), np.exp(-gamma * (bottom + depth - 2 * top))
            level = -self.intrinsic / 2 * rising
            tm_ghost = reflection[:, [TM]] * ghost
            tm[:, these] = level[:, [TM]] * (direct + tm_ghost)
            te[:, these] = level[:, [TE]] * (direct + reflection[:, [TE]] * ghost)
            upright[:, these] = -level[:, [TM]] * self.grid.wavenumber / gamma * (direct - tm_ghost)
        return tm, te, upright

    def matrix(self, dipoles: Dipoles, rows: int) -> Complexes:
        """(frequencies, stacks, rows, modes, wavenumbers): from `transfer` to the fields."""
        k = self.grid.wavenumber
        j0, j1 = self.grid.weights(dipoles.range_m) / (2 * np.pi)
        # Integrals over the wave vector's direction of 1, and of its cosine and squared sine from the radius.
        plain, cosine, sine_2 = j0 * k, j1 * k, j1 / dipoles.range_m[:, None]
        cosine_2 = plain - sine_2

        tm, te, upright = self._first_arrivals(dipoles.depth_m)
        upright *= dipoles.vertical[:, None]
        radial, tangential = dipoles.radial[:, None], dipoles.tangential[:, None]
        outward = np.stack([tm * (radial * cosine_2) + upright * cosine, te * (radial * sine_2)], 2)
        sideways = np.stack([tm * (tangential * sine_2), te * (tangential * cosine_2)], 2)

        starts = np.flatnonzero(np.diff(dipoles.stack, prepend=-1))
        cos, sin = np.cos(dipoles.bearing)[:, None, None], np.sin(dipoles.bearing)[:, None, None]
        matrix = np.zeros((len(tm), len(starts), rows, 2, len(k)), complex)
        matrix[:, :, ALONG] = np.add.reduceat(cos * outward - sin * sideways, starts, 1)
        matrix[:, :, ACROSS] = np.add.reduceat(sin * outward + cos * sideways, starts, 1)
        if rows > VERTICAL_E:
            ez = k * self._resistivity[-1] * (upright * plain - tm * (radial * cosine))
            hz = k / self._iwu * te * (tangential * cosine)
            matrix[:, :, VERTICAL_E, TM] = np.add.reduceat(ez, starts, 1)
            matrix[:, :, VERTICAL_H, TE] = np.add.reduceat(hz, starts, 1)
        return matrix
