"""A receiver's turn against the source's field, stack by stack."""

import numpy as np

from ..arrays import Complexes, Floats
from ..forward.layered.model import LayeredModel
from ..forward.sea import Sea
from ..forward.stand_in import stand_in_earth
from ..stacking.heading import PAIRS
from ..stacks import Stacks
from .angles import Angles, angles_of, circular

CLEAR_OF_NOISE = 5.0
LEAST_ERROR = np.radians(0.5)  # of one stack, from the navigation
STRUCTURE_BIAS = np.radians(1.0)  # how far an earth that is not layered may turn the field
NEAREST_DIPOLE_LENGTHS = 1.0
# Off the dipole's axis the field's direction depends on the earth, through the ratio of its tangential to its
# radial part. This is how far that ratio may be off: when it is taken as 1, and when it is modelled.
ROUGH_RATIO_ERROR, MODELLED_RATIO_ERROR = 1.0, 0.3
MODELLED_AT_ONCE = 512  # stacks: a model takes 100 kB for each


def rough_angles(stacks: Stacks, dipole_length_m: float, position_error_m: float) -> list[Angles]:
    """For E and for H, taking E to lie along the dipole and H across it. It costs next to nothing.

    The stacks are on the receiver's axes, which `x_azimuth_deg` gives, and in time order.
    """
    along = np.radians(stacks.geometry.source_azimuth_deg - stacks.geometry.x_azimuth_deg)[:, None]
    expected = np.stack([np.cos(along), np.sin(along), -np.sin(along), np.cos(along)], axis=-1)
    return _angles(stacks, expected.astype(complex), ROUGH_RATIO_ERROR, dipole_length_m, position_error_m)


def modelled_angles(
    stacks: Stacks, sea: Sea, dipole_length_m: float, position_error_m: float
) -> list[Angles]:
    """As `rough_angles`, against a layered earth that has the stacks' amplitudes, which no turn changes."""
    earth = stand_in_earth(stacks, sea, dipole_length_m)
    variances = [_variance(stacks, pair, dipole_length_m) for pair in PAIRS.values()]
    stacks = stacks.take(np.any(np.isfinite(variances), axis=(0, 2)))
    thickness_m, rows = np.array(earth.thickness_m), np.arange(len(stacks.geometry))
    if len(rows) == 0:
        return rough_angles(stacks, dipole_length_m, position_error_m)
    models = (
        LayeredModel(stacks.geometry.take(these), stacks.frequency_hz, sea, dipole_length_m, thickness_m)
        for these in np.array_split(rows, len(rows) // MODELLED_AT_ONCE + 1)
    )
    expected = np.concatenate([model.values(np.log(earth.resistivity_ohm_m)) for model in models])
    return _angles(stacks, expected, MODELLED_RATIO_ERROR, dipole_length_m, position_error_m)


def _angles(
    stacks: Stacks, expected: Complexes, ratio_error: float, dipole_length_m: float, position_error_m: float
) -> list[Angles]:
    geometry = stacks.geometry
    range_m = np.maximum(abs(geometry.offset_m), 1)
    off_axis = geometry.bearing - np.radians(geometry.source_azimuth_deg)
    # A receiver beside its listed place sees the source at another bearing, and the field turns by twice
    # that.
    bias: Floats = np.sqrt(
        STRUCTURE_BIAS**2
        + (ratio_error * np.sin(2 * off_axis) / 2) ** 2
        + (2 * position_error_m / range_m) ** 2
    )
    found = []
    for pair in PAIRS.values():
        plus, minus = (
            measured * modelled.conj()
            for measured, modelled in zip(
                circular(stacks.values[..., pair]), circular(expected[..., pair]), strict=True
            )
        )
        variance = _variance(stacks, pair, dipole_length_m)
        found.append(angles_of(geometry.time_s, geometry.length_s, plus, minus, variance, bias))
    return found


def _variance(stacks: Stacks, pair: slice, dipole_length_m: float) -> Floats:
    """(stacks, frequencies), of one field's angle in rad^2; infinite where it is unusable."""
    size, noise = (np.linalg.norm(part[..., pair], axis=-1) for part in (stacks.values, stacks.noise))
    is_away = abs(stacks.geometry.offset_m) > NEAREST_DIPOLE_LENGTHS * dipole_length_m
    usable = (size > CLEAR_OF_NOISE * noise) & is_away[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A quarter of the noise's power lies across the field and in phase with it.
        return np.where(usable, (noise / size) ** 2 / 4 + LEAST_ERROR**2, np.inf)
