"""Errors of the acquisition, propagated to the fields: Mittet & Morten (2013), eq. 3."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..arrays import Complexes, Floats
from ..stacks import EX, EY, EZ, HX, HY, HZ, Geometry
from .dipole import Earth, dipole_fields

STEP = 0.05  # of the differences, in metres or degrees
MAGNETIC = np.isin(np.arange(6), [HX, HY, HZ])
MOVED = ("source_northing_m", "source_easting_m", "source_depth_m", "source_azimuth_deg", "source_dip_deg")


def geometric_errors(
    geometry: Geometry,
    frequency_hz: Floats,
    earth: Earth,
    dipole_length_m: float,
    errors: Mapping[str, float],
) -> tuple[Complexes, dict[str, Floats]]:
    """The modelled fields, (stacks, frequencies, 6), and |dF/dp| times the error of p for each term.

    `errors` has the standard deviation of each term of the result. Receivers lie on the seabed.
    """

    def moved(name: str, step: float) -> Geometry:
        return replace(geometry, **{name: getattr(geometry, name) + step})

    trials = [geometry, *(moved(name, step) for name in MOVED for step in (STEP, -STEP))]
    trials.append(moved("receiver_depth_m", STEP))
    on_seabed = replace(earth, water_depth_m=None)
    modelled = dipole_fields(Geometry.join(trials), frequency_hz, on_seabed, dipole_length_m, components=6)
    fields, *pairs, deeper = modelled.reshape(len(trials), len(geometry), *modelled.shape[1:])
    north, east, depth, azimuth, dip = abs(np.subtract(pairs[::2], pairs[1::2])) / (2 * STEP)

    # A sensor that is turned a little picks up that share of the component it turns towards.
    size = np.radians(abs(fields))
    heading, tilt = np.zeros_like(size), np.zeros_like(size)
    for x, y, z in ((EX, EY, EZ), (HX, HY, HZ)):
        heading[..., x], heading[..., y] = size[..., y], size[..., x]
        tilt[..., x], tilt[..., y], tilt[..., z] = (
            size[..., z],
            size[..., z],
            np.hypot(size[..., x], size[..., y]),
        )
    slopes = {
        "source_position_m": np.hypot(north, east),
        "receiver_position_m": np.hypot(north, east),  # a layered earth knows only their difference
        "source_depth_m": depth,
        "water_depth_m": abs(deeper - fields) / STEP,
        "source_azimuth_deg": azimuth,
        "source_dip_deg": dip,
        "receiver_heading_deg": heading,
        "receiver_tilt_deg": tilt,
    }
    return fields, {name: slope * errors[name] for name, slope in slopes.items()}


def error_terms(
    values: Complexes,
    geometry: Geometry,
    frequency_hz: Floats,
    earth: Earth,
    dipole_length_m: float,
    errors: Mapping[str, float],
) -> dict[str, Floats]:
    """Each term of eq. 3 for fields like `Stacks.values`, in their unit, with derivatives from `earth`.

    The earth need only be roughly right. It gives each error as a share of the whole E or H vector, which
    has no null where one component has; that share, at most 1, is then taken of the vector in `values`.
    """
    count = values.shape[-1]
    fields, geometric = geometric_errors(geometry, frequency_hz, earth, dipole_length_m, errors)
    modelled = _vector_size(fields[..., :count])
    measured = _vector_size(np.where(np.isfinite(values), values, fields[..., :count]))
    terms = {
        name: np.minimum(error[..., :count] / np.maximum(modelled, 1e-100), 1) * measured
        for name, error in geometric.items()
    }
    phase_error = 2 * np.pi * frequency_hz[:, None] * errors["timing_s"]
    return terms | {"timing_s": phase_error * abs(values), "calibration": errors["calibration"] * abs(values)}


def relative_error(terms: Mapping[str, Floats], values: Complexes) -> Floats:
    """Eq. 3 over |F|: the `alpha` of a `Propagator`. It is 0 where the field is 0, and NaN where that is."""
    total = np.sqrt(sum(term**2 for term in terms.values()))
    return np.divide(total, abs(values), out=np.zeros(values.shape), where=values != 0)


def _vector_size(values: Complexes) -> Floats:
    """For each component, the length of the vector that it belongs to."""
    magnetic = MAGNETIC[: values.shape[-1]]
    return np.sqrt(abs(values) ** 2 @ (magnetic[:, None] == magnetic))
