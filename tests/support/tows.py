"""Made-up tows, and their fields by empymod: the independent answer for the inversion's tests."""

import empymod
import numpy as np

from seastack.stages.stacks import Geometry

SEA_OHM_M = 0.3125


def tow(along_m, water_m, source_depth_m, across_m=0.0, azimuth_deg=0.0, yaw_deg=0.0, dip_deg=0.0, name="R1"):
    """A receiver at the origin, and the source at these places along a line that passes to its right."""
    along, turn = np.asarray(along_m, float), np.radians(azimuth_deg)
    columns = {
        "receiver": name,
        "receiver_easting_m": 0.0,
        "receiver_northing_m": 0.0,
        "receiver_depth_m": np.asarray(water_m, float),
        "line": "L1",
        "time_s": 1.7e9 + along,
        "length_s": 1.0,
        "offset_m": np.copysign(np.hypot(along, across_m), along),
        "x_azimuth_deg": float(azimuth_deg),
        "source_easting_m": along * np.sin(turn) + across_m * np.cos(turn),
        "source_northing_m": along * np.cos(turn) - across_m * np.sin(turn),
        "source_depth_m": np.asarray(source_depth_m, float),
        "source_azimuth_deg": azimuth_deg + np.asarray(yaw_deg, float),
        "source_dip_deg": np.asarray(dip_deg, float),
    }
    return Geometry(**{key: np.broadcast_to(value, along.shape).copy() for key, value in columns.items()})


def empymod_fields(geometry, frequency_hz, length_m, resistivity, thickness, components=4, points=7, vti=1.0):
    """(stacks, frequencies, components). With x north and z down, empymod's axes and angles are ours."""
    fields = np.empty((len(geometry), len(frequency_hz), components), complex)
    sensors = [(0, 0, False), (90, 0, False), (0, 0, True), (90, 0, True), (0, 90, False), (0, 90, True)]
    for stack in range(len(geometry)):
        one = geometry.take(stack)
        azimuth, dip = np.radians([one.source_azimuth_deg, one.source_dip_deg])
        centre = np.array([one.source_northing_m, one.source_easting_m, one.source_depth_m])
        half = (
            length_m
            / 2
            * np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), np.sin(dip)])
        )
        wire = np.stack([centre - half, centre + half], 1).ravel()
        for component, (turn, tilt, magnetic) in enumerate(sensors[:components]):
            place = [one.receiver_northing_m, one.receiver_easting_m, one.receiver_depth_m]
            fields[stack, :, component] = empymod.bipole(
                list(wire) if length_m else [*centre, one.source_azimuth_deg, one.source_dip_deg],
                [*place, one.x_azimuth_deg + turn, tilt],
                [0, *(one.receiver_depth_m + np.cumsum([0, *thickness]))],
                [2e14, SEA_OHM_M, *resistivity],
                frequency_hz,
                aniso=[1, 1, *np.full(len(resistivity), np.sqrt(vti))],
                epermH=np.zeros(len(resistivity) + 2),
                epermV=np.zeros(len(resistivity) + 2),
                mrec=magnetic,
                srcpts=points,
                htarg={"dlf": "key_401_2009"},
                verb=0,
            )
    return fields
