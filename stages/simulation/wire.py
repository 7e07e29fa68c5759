"""Seabed fields of a towed wire over a layered earth, interpolated from a table made by empymod."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Complexes, Floats

AIR_OHM_M = 2e14
NEAREST_M = 0.1
INTERLEAVED = 3  # lagged transforms, each shifted by a fraction of the filter's spacing
NEAR_LENGTHS = 4.0  # within this many wire lengths, the wire needs many points
NEAR_POINTS, FAR_POINTS = 32, 4
POSITIONS_AT_ONCE = 1024


class WireFields:
    """In a layered earth a dipole's field is a few functions of range and depth, times cos or sin."""

    def __init__(
        self,
        frequency_hz: Floats,
        interfaces_m: Sequence[float],
        resistivity_ohm_m: Sequence[float],
        source_depths_m: tuple[float, float],
        farthest_m: float,
        dipping: bool,
    ) -> None:
        """The interfaces start with the seabed and the resistivities with the sea; `source_depths_m` is
        the span that any part of the wire reaches."""
        import empymod

        hankel: Any = empymod.filters.Hankel().key_401_2009
        step = np.log(hankel.base[1] / hankel.base[0]) / INTERLEAVED
        count = INTERLEAVED * int(np.log(farthest_m / NEAREST_M) / step / INTERLEAVED + 3)
        ranges = NEAREST_M * np.exp(step * np.arange(count))
        shallowest, deepest = source_depths_m
        spread = max(deepest - shallowest, 0.1) / 2
        self._depths = (shallowest + deepest) / 2 + spread * np.cos(np.pi * np.array([1, 3, 5]) / 6)
        no_displacement = np.zeros(len(resistivity_ohm_m) + 1)

        def at_45_degrees(depth_m: float, pair: int) -> Complexes:
            field = np.empty((count, len(frequency_hz)), complex)
            for shift in range(INTERLEAVED):
                # These ranges are the lagged transform's own nodes, so it interpolates nothing.
                side = ranges[shift::INTERLEAVED] / np.sqrt(2)
                field[shift::INTERLEAVED] = np.transpose(
                    empymod.dipole(
                        [0, 0, depth_m],
                        [side, side, interfaces_m[0]],
                        [0, *interfaces_m],
                        [AIR_OHM_M, *resistivity_ohm_m],
                        frequency_hz,
                        ab=pair,
                        epermH=no_displacement,
                        htarg={"dlf": hankel, "pts_per_dec": -1},
                        verb=0,
                    ).reshape(len(frequency_hz), -1)
                )
            return field

        def kernels(depth_m: float) -> Complexes:
            ex, ey, ez, hx, hy, hz = (at_45_degrees(depth_m, pair) for pair in (11, 21, 31, 41, 51, 61))
            level = [ex + ey, ey - ex, ez * np.sqrt(2), hx + hy, hy - hx, hz * np.sqrt(2)]
            if not dipping:
                return np.stack(level, 1)
            ex, ez, hy = (at_45_degrees(depth_m, pair) for pair in (13, 33, 53))
            return np.stack([*level, ex * np.sqrt(2), ez, hy * np.sqrt(2)], 1)

        self._dipping = dipping
        self._table = CubicSpline(np.log(ranges), np.stack([kernels(depth) for depth in self._depths], 1))

    def __call__(
        self,
        north_m: Floats,
        east_m: Floats,
        depth_m: Floats,
        azimuth_deg: Floats,
        dip_deg: Floats,
        length_m: float,
    ) -> Complexes:
        """Fields per unit moment, (positions, frequencies, 6): E north, east, down, then H likewise.

        `north_m` and `east_m` lead from the wire's centre to the receiver. Time goes as exp(+iwt).
        """
        tow = np.stack([north_m, east_m, depth_m, np.radians(azimuth_deg), np.radians(dip_deg)])
        near = np.hypot(north_m, east_m) < NEAR_LENGTHS * length_m
        fields = np.empty((len(near), self._table.c.shape[-1], 6), complex)
        for which, points in ((near, NEAR_POINTS), (~near, FAR_POINTS)):
            rows = np.flatnonzero(which)
            for first in range(0, len(rows), POSITIONS_AT_ONCE):
                batch = rows[first : first + POSITIONS_AT_ONCE]
                fields[batch] = sum(
                    weight / 2 * self._point(tow[:, batch], node * length_m / 2)
                    for node, weight in zip(*np.polynomial.legendre.leggauss(points), strict=True)
                )
        return fields

    def _point(self, tow: Floats, along_m: float) -> Complexes:
        north, east, depth, azimuth, dip = tow
        north = north - along_m * np.cos(dip) * np.cos(azimuth)
        east = east - along_m * np.cos(dip) * np.sin(azimuth)
        depth = depth + along_m * np.sin(dip)
        middle = self._depths[1]
        lagrange = np.vander(depth - middle, 3) @ np.linalg.inv(np.vander(self._depths - middle, 3))
        table = self._table(np.log(np.maximum(np.hypot(north, east), NEAREST_M)))
        kernel = np.einsum("pd,pdkf->kpf", lagrange, table)

        bearing = np.arctan2(east, north)[:, None]
        cos, sin = (np.cos(dip)[:, None] * turn(bearing - azimuth[:, None]) for turn in (np.cos, np.sin))
        e_radial, e_tangential, e_down = kernel[0] * cos, kernel[1] * sin, kernel[2] * cos
        h_radial, h_tangential, h_down = kernel[3] * sin, kernel[4] * cos, kernel[5] * sin
        if self._dipping:
            for part, upright in zip((e_radial, e_down, h_tangential), kernel[6:], strict=True):
                part += upright * np.sin(dip)[:, None]

        def on_map(radial: Complexes, tangential: Complexes) -> tuple[Complexes, Complexes]:
            cos, sin = np.cos(bearing), np.sin(bearing)
            return radial * cos - tangential * sin, radial * sin + tangential * cos

        return np.stack(
            [*on_map(e_radial, e_tangential), e_down, *on_map(h_radial, h_tangential), h_down], -1
        )
