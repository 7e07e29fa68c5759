"""Seabed fields of a wire in the sea over a layered earth, and their derivatives.

For each horizontal wavenumber the TM and TE modes are transmission lines, with the horizontal E as voltage
and H as current. The earth enters only as the load at the seabed. So the source, the sea surface, the wire
and the Hankel transform are gathered once into a matrix, and each model costs one recursion and one product.
"""

import numpy as np

from ...arrays import MU_0, Complexes, Floats
from ...stacks import Geometry
from ..sea import Sea
from .hankel import HankelGrid
from .layers import LayerResponse
from .water import ACROSS, ALONG, VERTICAL_E, VERTICAL_H, WaterColumn
from .wire import split_wires

# Each of COMPONENTS is a row of the matrix, applied to voltage (0) or current (1), with a sign:
# what makes Ex and Ey of the voltage makes Hy and -Hx of the current.
ROW = np.array([ALONG, ACROSS, ACROSS, ALONG, VERTICAL_E, VERTICAL_H])
MADE_FROM = np.array([0, 0, 1, 1, 1, 0])
SIGN = np.array([1, 1, -1, 1, 1, 1])
STACKS_AT_ONCE = 32  # keeps the work arrays in the processor's cache


class LayeredModel:
    """A `Forward` for fields per unit moment, (stacks, frequencies, components), x along the towline.

    Time goes as exp(+iwt) and z points down. E is in V/(A m^2) and H in 1/m^2; Ez is that in the water.
    Each stack has a flat sea as deep as its receiver. The source keeps its depth below the surface, unless
    it has to be lifted to clear that seabed (`wire.lift_m`). A length of 0 is a point dipole.
    `anisotropy` is the earth's vertical over its horizontal resistivity, and models give the horizontal one.
    With None, a model goes on with the log of each layer's own anisotropy.
    """

    def __init__(
        self,
        geometry: Geometry,
        frequency_hz: Floats,
        sea_resistivity_ohm_m: Sea | float,
        dipole_length_m: float,
        thickness_m: Floats,
        components: int = 4,
        anisotropy: float | None = 1.0,
    ) -> None:
        frequency_hz = np.asarray(frequency_hz, float)
        self._shape = (len(geometry), len(frequency_hz), components)
        water = Sea.of(sea_resistivity_ohm_m)
        skin_depth_m = np.sqrt(min(water.resistivity_ohm_m) / (np.pi * MU_0 * frequency_hz.max()))
        dipoles = split_wires(geometry, dipole_length_m, skin_depth_m)
        lowest_m = (geometry.receiver_depth_m[dipoles.stack] - dipoles.depth_m).min()
        grid = HankelGrid(dipoles.range_m.min(), dipoles.range_m.max(), 40 / lowest_m + 4 / skin_depth_m)
        self._earth = LayerResponse(frequency_hz, grid.wavenumber, np.asarray(thickness_m, float), anisotropy)

        rows = ROW[:components].max() + 1
        self._seas = []
        for depth_m in np.unique(geometry.receiver_depth_m):
            sea = WaterColumn(frequency_hz, grid, water, depth_m)
            stacks = np.flatnonzero(geometry.receiver_depth_m == depth_m)
            matrix = np.empty((len(frequency_hz), len(stacks), rows, 2, len(grid.wavenumber)), complex)
            for first in range(0, len(stacks), STACKS_AT_ONCE):
                these = slice(first, first + STACKS_AT_ONCE)
                wires = split_wires(geometry.take(stacks[these]), dipole_length_m, skin_depth_m)
                matrix[:, these] = sea.matrix(wires, rows)
            self._seas.append((sea, stacks, matrix.reshape(len(frequency_hz), len(stacks) * rows, -1)))

    def values(self, log_resistivity: Floats) -> Complexes:
        load = self._earth.impedance(log_resistivity)
        return self._fields([sea.transfer(load)[..., None] for sea, _, _ in self._seas])[..., 0]

    def derivatives(self, log_resistivity: Floats) -> Complexes:
        load, jacobian = self._earth.with_derivatives(log_resistivity)
        return self._fields([sea.transfer_derivative(load)[..., None] * jacobian for sea, _, _ in self._seas])

    def with_derivatives(self, log_resistivity: Floats, along: Floats) -> Complexes:
        """(stacks, frequencies, components, 1 + directions): the values, then their derivatives along some
        directions in the model, (the model's entries, directions)."""
        load, jacobian = self._earth.with_derivatives(log_resistivity)
        changes = jacobian @ along
        return self._fields(
            [
                np.concatenate(
                    [sea.transfer(load)[..., None], sea.transfer_derivative(load)[..., None] * changes], -1
                )
                for sea, _, _ in self._seas
            ]
        )

    def _fields(self, kernels: list[Complexes]) -> Complexes:
        """From each sea's (voltage and current, frequencies, modes, wavenumbers, columns)."""
        _, frequencies, components = self._shape
        columns = kernels[0].shape[-1]
        fields = np.empty((*self._shape, columns), complex)
        for (_, stacks, matrix), kernel in zip(self._seas, kernels, strict=True):
            product = matrix @ np.moveaxis(kernel, 0, -2).reshape(frequencies, -1, 2 * columns)
            product = product.reshape(frequencies, len(stacks), -1, 2, columns).swapaxes(0, 1)
            fields[stacks] = product[:, :, ROW[:components], MADE_FROM[:components]] * SIGN[:components, None]
        return fields
