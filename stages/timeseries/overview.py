"""Summaries of the raw record, for the people who judge it."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from .levels import USABLE_BAND
from .run import STATISTICS_BLOCK, Run

BANDS_PER_DECADE = 12


def summarise(runs: Sequence[Run], edges_s: Floats) -> dict[str, Floats]:
    """Each (edges - 1,): the share of time with samples; their extremes and rms difference, in counts."""
    bins = len(edges_s) - 1
    low, high = np.full(bins, np.nan), np.full(bins, np.nan)
    present, squares, samples = np.zeros((3, bins))
    for run in runs:
        present += np.diff(np.clip(edges_s, run.start_s, run.stop_s + run.interval_s))
        lowest, highest, energy = run.statistics
        first = np.arange(len(energy)) * STATISTICS_BLOCK
        count = np.minimum(len(run.samples) - first, STATISTICS_BLOCK)
        centres_s = run.start_s + (first + count / 2) * run.interval_s
        bounds = np.searchsorted(centres_s, edges_s)
        filled = np.flatnonzero(np.diff(bounds))
        starts, stop = bounds[filled], bounds[-1]
        low[filled] = np.fmin(low[filled], np.minimum.reduceat(lowest[:stop], starts))
        high[filled] = np.fmax(high[filled], np.maximum.reduceat(highest[:stop], starts))
        squares[filled] += np.add.reduceat(energy[:stop], starts)
        samples[filled] += np.add.reduceat(count[:stop], starts)
    rms = np.sqrt(squares / np.where(samples > 0, samples, np.nan))
    return {"present": present / np.diff(edges_s), "minimum": low, "maximum": high, "rms": rms}


def spectrogram(runs: Sequence[Run], rate_hz: float, centres_s: Floats) -> tuple[Floats, Floats]:
    """Frequencies in Hz, and short windows' density in counts per root hertz, (centres, frequencies)."""
    bands = _bands(rate_hz)
    length = len(bands.taper)
    density = np.full((len(centres_s), len(bands.starts)), np.nan)
    for run in runs:
        first = np.rint((centres_s - run.start_s) / run.interval_s).astype(int) - length // 2
        inside = (first >= 0) & (first + length < len(run.samples))
        if inside.any():
            windows = np.array([run.differences[n : n + length] for n in first[inside]]) * bands.taper
            spectra = np.fft.rfft(windows)[:, bands.bins]
            power = (spectra.real**2 + spectra.imag**2) * bands.weight
            density[inside] = np.sqrt(np.add.reduceat(power, bands.starts, axis=1))
    return bands.frequency_hz, density


class _SpectrogramBands(NamedTuple):
    taper: Floats
    bins: slice
    weight: Floats  # (bins,): from the power of the differences to its share of its band's density
    starts: Integers  # (bands,), among the bins
    frequency_hz: Floats  # (bands,)


@lru_cache(maxsize=4)
def _bands(rate_hz: float) -> _SpectrogramBands:
    length = int(2 ** np.ceil(np.log2(max(32 * rate_hz, 256))))
    bins = np.arange(3, int(USABLE_BAND * length))
    starts = np.unique(np.floor(BANDS_PER_DECADE * np.log10(bins)), return_index=True)[1]
    widths = np.diff([*starts, len(bins)])
    taper = np.hanning(length)
    gain = (2 * np.sin(np.pi * bins / length)) ** 2 * rate_hz * (taper @ taper) / 2
    frequency_hz = np.add.reduceat(bins, starts) / widths * rate_hz / length
    return _SpectrogramBands(
        taper, slice(bins[0], bins[-1] + 1), 1 / (gain * widths.repeat(widths)), starts, frequency_hz
    )
