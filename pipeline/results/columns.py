"""Stacks, weights and impedances as rows of the result tables."""

from typing import Any

import numpy as np
import pyarrow as pa

from ...stages.arrays import Complexes, Floats, Integers
from ...stages.cleaning.weights import Cleaned, Weights
from ...stages.mt.sounding import Sounding
from ...stages.mt.tensor import ELEMENTS
from ...stages.stacks import COMPONENTS, Stacks

Columns = dict[str, Any]
_POSITION = (
    "offset_m",
    "x_azimuth_deg",
    "length_s",
    *(f"source_{x}" for x in ("easting_m", "northing_m", "depth_m", "azimuth_deg", "dip_deg")),
)


def datum_columns(stacks: Stacks, weights: Weights, cleaned: Cleaned) -> Columns:
    stack = np.unravel_index(weights.anchor, stacks.values.shape)[0]
    fewest = np.full(len(stack), np.iinfo(np.int32).max, np.int32)
    np.minimum.at(fewest, weights.datum, stacks.segments.ravel()[weights.term].astype(np.int32))
    errors = {"noise": cleaned.noise, "uncertainty": cleaned.uncertainty, "segments": fewest}
    position = {name: getattr(stacks.geometry, name)[stack] for name in _POSITION}
    return _key(stacks, weights.anchor) | _parts(cleaned.value) | errors | position


def term_columns(stacks: Stacks, weights: Weights) -> Columns:
    return {f"term_{name}": column for name, column in _key(stacks, weights.term).items()} | _parts(
        weights.weight
    )


def covariance_columns(stacks: Stacks, diagonal_only: bool) -> Columns:
    components = stacks.values.shape[-1]
    wanted = (
        np.eye(components, dtype=bool) if diagonal_only else np.triu(np.ones((components, components), bool))
    )
    present = np.isfinite(stacks.values)
    stack, frequency, first, second = np.nonzero(wanted & present[..., None] & present[..., None, :])
    key = _key(stacks, stacks.index(stack, frequency, first))
    pair = {"component_1": key["component"], "component_2": pa.array(COMPONENTS).take(second)}
    return key | pair | _parts(stacks.covariance[stack, frequency, first, second])


def impedance_columns(found: Sounding, heading_deg: float | None) -> Columns:
    """`found` is on axes at this heading."""
    north = found.impedance.rotated(-(heading_deg or 0))
    cos2 = np.cos(np.radians(heading_deg or 0)) ** 2
    coherence: Floats = found.coherence @ np.array([[cos2, 1 - cos2], [1 - cos2, cos2]])
    present = np.isfinite(north.tensor).ravel()
    columns = _parts(north.tensor.ravel()) | {
        "frequency_hz": np.repeat(north.frequency_hz, 4),
        "component": np.tile(ELEMENTS, len(north.frequency_hz)),
        "noise": north.noise.ravel(),
        "apparent_resistivity_ohm_m": north.apparent_resistivity.ravel(),
        "phase_deg": np.angle(north.tensor.ravel(), deg=True),
        "coherence": np.repeat(coherence.ravel(), 2),
        "origin": np.repeat(found.origin, 4),
        "reference": np.repeat(found.reference, 4),
    }
    return {name: column[present] for name, column in columns.items()} | {"oriented": heading_deg is not None}


def _key(stacks: Stacks, index: Integers) -> Columns:
    stack, frequency, component = np.unravel_index(index, stacks.values.shape)
    return {
        "receiver": pa.array(stacks.geometry.receiver).take(stack),
        "line": pa.array(stacks.geometry.line).take(stack),
        "time": stacks.geometry.time_s[stack],
        "frequency_hz": stacks.frequency_hz[frequency],
        "component": pa.array(COMPONENTS).take(component),
    }


def _parts(values: Complexes) -> Columns:
    return {"real": np.ascontiguousarray(values.real), "imag": np.ascontiguousarray(values.imag)}
