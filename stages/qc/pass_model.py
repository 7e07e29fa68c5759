"""A quick model of one pass of the source, in which the earth and the receiver's position can change."""

from dataclasses import replace

import numpy as np

from ..arrays import Complexes, Floats
from ..forward.layered.model import LayeredModel
from ..forward.sea import Sea
from ..stacks import Geometry

THICKNESS_M = np.array([80.0, 220.0, 600.0])
LAYERS = len(THICKNESS_M) + 1
# From the numbers of a pass's earth to each layer's log horizontal resistivity, and then its log anisotropy.
TO_LAYERS = np.block(
    [[np.eye(LAYERS), -np.ones((LAYERS, 1))], [np.zeros((LAYERS, LAYERS)), np.ones((LAYERS, 1))]]
)
NODES = 16
RISE_M = 5.0  # the fields are taken as linear in the source's depth, with the slope over this step
CUBIC = np.linalg.inv(np.vander(np.arange(4), increasing=True))
WIRE_POINTS, WIRE_SHARES = np.array([-1, 0, 1]) * np.sqrt(0.6), np.array([5, 8, 5]) / 18


def towards_receiver(geometry: Geometry, along_m: float, across_m: float = 0.0) -> Complexes:
    """North + i east, from the source to a receiver that is moved so far along the line and across it."""
    north = geometry.receiver_northing_m - geometry.source_northing_m
    east = geometry.receiver_easting_m - geometry.source_easting_m
    return north + 1j * east + complex(along_m, across_m) * np.exp(1j * np.radians(geometry.x_azimuth_deg))


def nearest_modelled_m(length_m: float) -> float:
    """Nearer than this, small errors in the wire's shape and height decide the fields."""
    return max(1.5 * length_m, 400.0)


def cubic_weights(nodes_m: Floats, range_m: Floats) -> Floats:
    """(..., nodes): Lagrange's cubic in log range, on nodes that are evenly spaced in it."""
    count = len(nodes_m)
    place = np.clip(np.log(range_m / nodes_m[0]) / np.log(nodes_m[1] / nodes_m[0]), 0, count - 1)
    first = np.clip(place.astype(int) - 1, 0, count - 4)[..., None]
    powers = (place[..., None] - first) ** np.arange(4)
    weights = np.zeros((*range_m.shape, count))
    np.put_along_axis(weights, first + np.arange(4), powers @ CUBIC, -1)
    return weights


class PassModel:
    """The wire's fields are a matrix, which holds the geometry, on a table of point dipoles' fields."""

    def __init__(
        self,
        geometry: Geometry,
        frequency_hz: Floats,
        sea_ohm_m: Sea | float,
        length_m: float,
        range_m: Floats,
    ) -> None:
        self.geometry, self.length_m = geometry, length_m
        self.ranges_m = np.geomspace(
            (range_m.min() - length_m / 2) / 1.4, range_m.max() + length_m / 2 + 100, NODES
        )
        depth_m = float(np.median(geometry.source_depth_m))
        rise_m = min(RISE_M, depth_m / 2)
        self._raised = (depth_m - geometry.source_depth_m[:, None]) / max(rise_m, 0.01)
        zero = np.zeros(3 * NODES)
        level_raised_and_upright = replace(
            geometry.take(np.zeros(3 * NODES, int)),
            receiver_easting_m=zero,
            receiver_northing_m=zero,
            x_azimuth_deg=zero,
            source_easting_m=zero,
            source_northing_m=-np.tile(self.ranges_m, 3),
            source_depth_m=depth_m - np.repeat([0, rise_m, 0], NODES),
            source_azimuth_deg=zero - 45,
            source_dip_deg=np.repeat([0.0, 0.0, 90.0], NODES),
        )
        self._dipoles = LayeredModel(
            level_raised_and_upright, frequency_hz, sea_ohm_m, 0.0, THICKNESS_M, anisotropy=None
        )

    def table(self, earth: Floats, derivatives: bool = False) -> Complexes:
        """(3 NODES, frequencies, 4, columns): the values, then their derivatives by each number of the earth.

        Those are the layers' log vertical resistivities, and the log of vertical over horizontal.
        """
        if derivatives:
            return self._dipoles.with_derivatives(TO_LAYERS @ earth, TO_LAYERS)
        return self._dipoles.values(TO_LAYERS @ earth)[..., None]

    def matrix(self, along_m: float, across_m: float = 0.0) -> Floats:
        """(E and H, stacks, north and east, 5 NODES), for a receiver that is moved so far."""
        azimuth, dip = np.radians([self.geometry.source_azimuth_deg, self.geometry.source_dip_deg])[..., None]
        towards = towards_receiver(self.geometry, along_m, across_m)[:, None]
        towards = towards - WIRE_POINTS * self.length_m / 2 * np.cos(dip) * np.exp(1j * azimuth)
        outward = towards / abs(towards)
        level = np.sqrt(2) * np.cos(dip) * outward * np.exp(-1j * azimuth)
        cos, sin, down = outward * level.real, outward * level.imag, outward * np.sin(dip)
        low, high = 1 - self._raised, self._raised
        e = [low * cos, high * cos, 1j * low * sin, 1j * high * sin, down]
        h = [low * sin, high * sin, 1j * low * cos, 1j * high * cos, 1j * down]
        directions = np.array([e, h]).swapaxes(1, 2)
        matrix = (directions * WIRE_SHARES @ self._interpolation(abs(towards))).reshape(2, len(towards), -1)
        return np.stack([matrix.real, matrix.imag], 2)

    @staticmethod
    def fields(matrix: Floats, table: Complexes) -> Complexes:
        """(stacks, frequencies, E and H, north and east, columns)."""
        level, upright = table[: 2 * NODES], table[2 * NODES :]
        e = np.concatenate([level[:, :, 0], level[:, :, 1], upright[:, :, 0]])
        h = np.concatenate([level[:, :, 2], level[:, :, 3], upright[:, :, 3]])
        product = matrix.reshape(2, -1, len(e)) @ np.stack([e, h]).reshape(2, len(e), -1)
        return product.reshape(2, -1, 2, *e.shape[1:]).transpose(1, 3, 0, 2, 4)

    def _interpolation(self, range_m: Floats) -> Floats:
        """Weights on the table's ranges, for the fields times range cubed, which vary more slowly."""
        return cubic_weights(self.ranges_m, range_m) * (self.ranges_m / range_m[..., None]) ** 3
