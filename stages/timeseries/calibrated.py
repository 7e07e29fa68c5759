"""Counts as fields in time: the sensor's response is divided out in the frequency domain."""

from collections.abc import Callable

import numpy as np

from ..arrays import Complexes, Counts, Floats

WEAKEST_RESPONSE = 1e-3  # of the strongest. Dividing by less would return little but noise.


def known_band(response: Complexes) -> Floats:
    """1 where a response can be divided out, and 0 elsewhere."""
    size = np.nan_to_num(abs(response))
    return (size >= WEAKEST_RESPONSE * size.max()).astype(float) * (size > 0)


def calibrated(
    counts: Counts, interval_s: float, response: Callable[[Floats], Complexes], later_s: float = 0.0
) -> Floats:
    """The field, in V/m or A/m, at times `later_s` after those of the samples. NaN stays NaN.

    counts: (samples,), without a gap. response: counts per unit of the field; NaN where it is unknown.
    Frequencies outside `known_band` are left out. The record is mirrored at its ends, so the samples within
    one time constant of the response from either end are approximate.
    """
    good = np.isfinite(counts)
    if good.sum() < 2:
        return np.full(len(counts), np.nan)
    place = np.arange(len(counts))
    bridged = np.interp(place, place[good], counts[good])
    mirrored = np.concatenate([bridged, bridged[-2:0:-1]])
    frequency_hz = np.fft.rfftfreq(len(mirrored), interval_s)
    with np.errstate(divide="ignore", invalid="ignore"):
        gain = response(np.maximum(frequency_hz, frequency_hz[1] * 1e-6))
        inverse = np.where(known_band(gain) > 0, np.exp(2j * np.pi * frequency_hz * later_s) / gain, 0)
    field = np.fft.irfft(np.fft.rfft(mirrored) * inverse, len(mirrored))[: len(counts)]
    return np.where(good, field, np.nan)
