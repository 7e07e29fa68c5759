"""Medians that numpy lacks, or is slow at."""

import numpy as np

from .arrays import Floats

DEVIATIONS_PER_MEDIAN = 1.48  # a Gaussian's standard deviation over the median of its size


def running_median(values: Floats, width: int) -> Floats:
    """Along the first axis, over an odd width. The ends are mirrored; NaN counts as the largest value."""
    if len(values) == 0:
        return values
    last = len(values) - 1
    window = last - abs(last - abs(np.arange(len(values))[:, None] + np.arange(width) - width // 2))
    return np.sort(values[np.maximum(window, 0)], axis=1)[:, width // 2]


def median(values: Floats, axis: int = 0) -> Floats:
    """Of the values that are not NaN; NaN, and no warning, where there are none."""
    if values.shape[axis] == 0:
        return np.full(np.delete(values.shape, axis), np.nan)
    count = (~np.isnan(values)).sum(axis, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis)
    return np.take_along_axis(np.sort(values, axis), middle, axis).mean(axis)


def upper_median(values: Floats) -> float:
    """The upper of two middle values, at a fifth of the cost of numpy's median."""
    return float(np.partition(values, len(values) // 2)[len(values) // 2]) if len(values) else np.nan


def median_of_sorted(values: Floats) -> float:
    """Of (values,) in order."""
    return float(values[(len(values) - 1) // 2] + values[len(values) // 2]) / 2
