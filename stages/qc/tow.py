"""How steadily the source was towed. Positions are complex: north + i east, in metres."""

import numpy as np

from ..arrays import Complexes, Floats
from ..medians import running_median


def jumps(time_s: Floats, position_m: Complexes, depth_m: Floats) -> Floats:
    """For each step of the log, how far it ends from where the velocity around it leads."""
    steps = np.diff(np.stack([position_m.real, position_m.imag, depth_m], 1), axis=0)
    duration = np.diff(time_s)[:, None]
    return np.linalg.norm(steps - running_median(steps / duration, 9) * duration, axis=1)


def sideways(position_m: Complexes, azimuth_deg: float) -> Floats:
    """Distance to starboard of the straight line that most of the tow keeps to."""
    turned = (position_m - position_m[0]) * np.exp(-1j * np.radians(azimuth_deg))
    along, across = turned.real, turned.imag
    # The least median deviation, among the lines through two of a few points, ignores any detour.
    first, second = np.linspace(0, len(along) - 1, 12).astype(int)[np.array(np.triu_indices(12, 1))]
    slope = (across[second] - across[first]) / np.maximum(along[second] - along[first], 1)
    some = slice(None, None, max(len(along) // 300, 1))
    left = across[some] - across[first, None] - slope[:, None] * (along[some] - along[first, None])
    best = np.quantile(abs(left), 0.6, axis=1).argmin()
    deviation = across - slope[best] * along
    return deviation - np.median(deviation)
