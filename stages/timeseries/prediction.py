"""E predicted from H by a short filter: E = Z H in the time domain, learnt from the record itself.

It needs no calibration, and no other receiver. Series are (channels, samples), in any units.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Booleans, Floats
from ..intervals import widened
from ..medians import median
from .kernels import correlate

MOST_ROWS = 2048  # of the regression, spread evenly over the record
ROWS_PER_TAP = 5  # with fewer, the filter would learn the noise
LOUD = 10.0  # times the median power: a row beyond it may be a fault, and is not learnt from
DAMPING = 1e-6  # of the normal equations, for a band that the recorder has left empty


def prediction_filter(e: Floats, h: Floats, valid: Booleans, reach: int, whiten: bool) -> Floats | None:
    """(E's channels, E's and then H's channels, 2 reach + 1): a prediction-error filter, by least squares.

    Its output, by `filtered`, is each channel of E less what H predicts of it. With `whiten`, E's own past
    predicts too, which makes it an ARX model (Ljung, 1999) with a white residual. valid: (samples,), those
    that may be learnt from. None where they are too few.
    """
    series, taps = np.concatenate([e, h]), 2 * reach + 1
    starts = np.flatnonzero(~widened(~valid, reach)[reach:-reach])
    starts = starts[:: len(starts) // MOST_ROWS + 1]
    predicts = np.zeros((len(series), taps), bool)
    predicts[len(e) :] = True
    predicts[: len(e), :reach] = whiten
    if len(starts) < ROWS_PER_TAP * predicts.sum():
        return None

    rows = sliding_window_view(series, taps, axis=1)[:, starts].astype(float)  # (channels, rows, taps)
    row_power = np.einsum("crt,crt->cr", rows, rows) / taps
    usual_power = median(row_power, axis=1) + 1e-300
    is_usual = (row_power <= LOUD * usual_power[:, None]).all(axis=0)
    scale = np.sqrt(usual_power)
    columns = (rows[:, is_usual] / scale[:, None, None]).swapaxes(1, 2)  # (channels, taps, rows)
    design, target = columns[predicts].T, columns[: len(e), reach].T
    if len(design) < ROWS_PER_TAP * design.shape[1]:
        return None
    normal = design.T @ design + DAMPING * len(design) * np.eye(design.shape[1])

    coefficients = np.zeros((len(e), len(series), taps))
    coefficients[:, predicts] = -np.linalg.solve(normal, design.T @ target).T
    coefficients[:, : len(e), reach] = np.eye(len(e))
    return coefficients / scale[:, None]


def filtered(series: Floats, coefficients: Floats) -> Floats:
    """(outputs, samples), by coefficients (outputs, channels, taps) that are centred on each sample."""
    reach = coefficients.shape[2] // 2
    padded = np.zeros((len(series), series.shape[1] + 2 * reach), np.float32)
    padded[:, reach:-reach] = series
    return correlate(padded, np.ascontiguousarray(coefficients, np.float32))
