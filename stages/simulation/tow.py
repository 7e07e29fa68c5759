"""The planned path of a towed source: straight lines, joined by turns."""

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from ..arrays import Floats

TURN_M = 900.0  # added to the distance between one line's end and the next one's start


class Route:
    """Positions are complex: north + i east, in metres."""

    def __init__(
        self,
        centres_m: Floats,
        azimuths_deg: Floats,
        lengths_m: Floats,
        speed_m_s: float,
        start_s: float,
        step_s: float,
    ) -> None:
        """`centres_m` is (lines, 2): north, east. Lines start and end on whole multiples of `step_s`."""
        direction = np.exp(1j * np.radians(azimuths_deg))
        ends = (centres_m @ [1, 1j])[:, None] + np.outer(direction * lengths_m, [-0.5, 0.5])
        distances = abs(np.diff(ends.ravel()))
        distances[1::2] += TURN_M
        steps = np.ceil(np.concatenate([[start_s], distances / speed_m_s]) / step_s)
        times = step_s * np.cumsum(steps)
        self.spans_s: Floats = times.reshape(-1, 2)
        velocity = np.repeat(direction * lengths_m / np.diff(self.spans_s)[:, 0], 2)
        self._path = CubicHermiteSpline(times, ends.ravel(), velocity)
        azimuth = np.repeat(np.unwrap(azimuths_deg, period=360), 2)
        self._azimuth = CubicHermiteSpline(times, azimuth, np.zeros_like(times))

    def at(self, time_s: Floats, starboard_m: Floats) -> tuple[Floats, Floats, Floats]:
        """North and east of a point beside the path, and the path's azimuth in degrees."""
        within = np.clip(time_s, self.spans_s[0, 0], self.spans_s[-1, 1])
        azimuth = self._azimuth(within)
        position = self._path(within) + self._path(within, 1) * (time_s - within)
        position = position + 1j * starboard_m * np.exp(1j * np.radians(azimuth))
        return position.real, position.imag, azimuth


def sway(time_s: Floats, period_s: float, phases: Floats) -> Floats:
    """A smooth, irregular swing between -1 and 1; `phases` is (2,)."""
    angle = 2 * np.pi * time_s / period_s
    return 0.7 * np.sin(angle + phases[0]) + 0.3 * np.sin(2.37 * angle + phases[1])


def bump(time_s: Floats, start_s: float, stop_s: float) -> Floats:
    """Rises smoothly from 0 to 1 and falls back between the two times."""
    return np.sin(np.pi * np.clip((time_s - start_s) / (stop_s - start_s), 0, 1)) ** 2
