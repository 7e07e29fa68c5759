"""From counts on sensors to fields on a receiver's own axes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats

_STEP = 0.02  # in log frequency, for a response's slope

# A dead sensor's strongest stacks are within this many times its noise, ...
NO_SIGNAL = 5.0
# ... while its partner's are beyond this many times the partner's noise, ...
CLEAR_SIGNAL = 100.0
# ... and it lacks the natural field too. A live sensor in a null of the source has its partner's noise.
QUIETER = 4.0
VERY_CLEAR_SIGNAL = 1e4  # some thousandths of a horizontal field reach any vertical sensor


@dataclass(frozen=True)
class Sensor:
    response: Callable[[Floats], Complexes]  # counts per V/m or per A/m; NaN where unknown
    azimuth_deg: float  # clockwise from the receiver's x axis
    dip_deg: float = 0.0  # below the horizontal; 90 for a level receiver's vertical sensor

    @property
    def direction(self) -> Floats:
        """The unit vector (3,) on the receiver's x, y and z (down)."""
        azimuth, dip = np.radians([self.azimuth_deg, self.dip_deg])
        return np.array([np.cos(dip) * np.cos(azimuth), np.cos(dip) * np.sin(azimuth), np.sin(dip)])

    def log_slope(self, frequency_hz: Floats) -> Complexes:
        """d log(response) / d log(f), (frequencies,), from one side at the end of a table."""
        below, here, above = (self.response(frequency_hz * np.exp(step)) for step in (-_STEP, 0, _STEP))
        with np.errstate(invalid="ignore"):
            sides = np.array([np.log(here / below), np.log(above / here)]) / _STEP
        return np.nan_to_num(np.where(np.isfinite(sides), sides, sides[::-1]).mean(axis=0))


def to_axes(along: Complexes, sensors: Mapping[str, Sensor], field: str) -> Complexes:
    """The field ("e" or "h") on the receiver's axes, from (2 or 3, ...) along its x, y and z sensors.

    With two sensors, the vertical field is taken to be zero. Unless the sensors lie on the axes already,
    all components are NaN where any sensor is.
    """
    count = len(along)
    names = [field + axis for axis in "xyz"[:count]]
    directions = np.array(
        [sensors[name].direction if name in sensors else np.eye(3)[n] for n, name in enumerate(names)]
    )[:, :count]
    if abs(directions - np.eye(count)).max() <= 1e-12:
        return along
    unmix = np.linalg.inv(directions).astype(along.real.dtype)
    return np.stack([sum(share * part for share, part in zip(row, along, strict=True)) for row in unmix])


def is_dead(size: Floats, noise: Floats, is_vertical: bool = False) -> bool:
    """Whether the first of two sensors of one field recorded neither the source nor the natural field.

    size, noise: (stacks, 2), in the field's unit; NaN where a stack is missing. The natural field has next to
    no vertical part, so a vertical sensor is judged by the source alone, at its very strongest.
    """
    both = np.isfinite(size + noise).all(axis=1)
    if not both.any():
        return False
    own_noise, partners_noise = np.median(noise[both], axis=0)
    # A tide or an earthquake shakes a dead sensor too: a stack counts against its own noise, if that is
    # higher.
    calmed = size[both, 0] * own_noise / np.maximum(noise[both, 0], max(own_noise, np.finfo(float).tiny))
    own_signal, partners_signal = np.quantile([calmed, size[both, 1]], 1.0 if is_vertical else 0.95, axis=1)
    return bool(
        own_signal <= NO_SIGNAL * own_noise
        and partners_signal > (VERY_CLEAR_SIGNAL if is_vertical else CLEAR_SIGNAL) * partners_noise
        and (is_vertical or own_noise < partners_noise / QUIETER)
    )
