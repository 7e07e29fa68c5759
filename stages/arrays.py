"""Array types and constants that the stages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Complexes = NDArray[np.complexfloating]
Integers = NDArray[np.integer]
Counts = NDArray[np.floating | np.int32]  # a recorder's samples; floats may be NaN, where one is missing
Booleans = NDArray[np.bool_]
Strings = NDArray[np.str_]

MU_0 = 4e-7 * np.pi


def rotation(angle_deg: float | Floats) -> Floats:
    """Matrices (..., 2, 2) that give a vector's components on axes turned clockwise by the angle."""
    cos, sin = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.stack([np.stack([cos, sin], -1), np.stack([-sin, cos], -1)], -2)


def wrap_degrees(angle_deg: float | Floats) -> Floats:
    """The same angle, from -180 up to 180."""
    return (np.asarray(angle_deg) + 180) % 360 - 180
