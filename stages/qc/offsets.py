"""Signal and noise along a towline."""

import numpy as np

from ..arrays import Booleans, Floats
from ..medians import median, running_median, upper_median

SMOOTHED_STACKS = 7
HARMLESS = 0.01  # noise up to this share of the field is lost among its other errors


def usable_range(
    range_m: Floats, size: Floats, noise: Floats, least_snr: float
) -> tuple[float, float, float]:
    """The nearest and the farthest usable range of one side of a line, and the noise at its far end.

    The stacks are in order of range. The ranges are NaN where nothing is usable.
    A running median keeps chance peaks of the noise out.
    """
    usable = np.flatnonzero(running_median(size / np.maximum(noise, 1e-300), SMOOTHED_STACKS) >= least_snr)
    far_noise = upper_median(noise[-max(len(noise) // 3, 1) :])
    nearest, farthest = range_m[usable[[0, -1]]].tolist() if len(usable) else (np.nan, np.nan)
    return nearest, farthest, far_noise


def usual_noise(noise: Floats) -> Floats:
    """The lower quartile over stacks of (stacks, frequencies): the level between disturbances."""
    return median(np.where(noise <= median(noise), noise, np.nan))


def excess_noise(noise: Floats, field: Floats, usual: Floats) -> Floats:
    """For a line's (stacks, frequencies) in time order: noise over what is usual or harmless.

    It is that of the lowest frequency, where MT is strongest, or of a third of them: one weak harmonic
    does not condemn a stretch.
    """
    excess = running_median(np.nan_to_num(noise / np.hypot(usual, HARMLESS * field)), 5)
    return np.maximum(excess[:, 0], np.sort(excess, axis=1)[:, -(-excess.shape[1] * 2 // 3) - 1])


def signal_lost(field: Floats, noise: Floats) -> Booleans:
    """For one side's (stacks, frequencies) in order of range: where the field is far below that farther out.

    Interference with the airwave makes such a hole at one frequency. Only the source makes it at all.
    """
    clear = np.nan_to_num(np.where(field > 10 * noise, field, 0))
    farther = np.maximum.accumulate(running_median(clear, 3)[::-1], axis=0)[::-1]
    telling = farther > 10 * usual_noise(noise)
    return ((field < 0.3 * farther) | ~telling).all(1) & (telling.sum(1) >= min(2, field.shape[1]))
