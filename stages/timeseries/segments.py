"""Tapered segments, transformed at the source's harmonics.

Segment k is centred at k * hop_s of UTC and is two hops long. A hop is a whole number of source periods,
so that no harmonic leaks into another. The Hann tapers sum to one, so that a stack loses no data.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Complexes, Floats, Integers
from .kernels import folded_rows
from .masks import Mask, touched
from .run import Run

SIDES = np.array([-1, 0, 1])
SIMD_COLUMNS = 8  # a product is faster with a multiple of this


@dataclass(frozen=True)
class SegmentGrid:
    """Where the segments lie, and at what they are transformed."""

    period_s: float
    hop_s: float
    harmonics: tuple[int, ...]

    @property
    def frequency_hz(self) -> Floats:
        return np.array(self.harmonics) / self.period_s

    def segments(self, start_s: float, stop_s: float) -> range:
        """Those centred from start_s up to stop_s."""
        return range(int(np.ceil(start_s / self.hop_s)), int(np.ceil(stop_s / self.hop_s)))


def transform_segments(
    runs: Sequence[Run], masks: Sequence[Mask], segments: range, hop_s: float, frequency_hz: Floats
) -> Complexes:
    """(2, segments, frequencies) in counts; NaN where a segment is masked or lacks samples.

    Row 0 is the amplitude A of Re(A exp(iwt)), with t from the segment's centre. Row 1 is the same
    with the spectrum weighted by (f - f0) / f0, which lets a later stage allow for a filter's slope.
    Both are taken from first differences, which whiten the noise, and divided by their gain at f0.
    """
    out = np.full((2, len(frequency_hz), len(segments)), np.nan, np.complex64)
    # A Hann taper is the sum of three plain transforms, half a cycle a hop apart.
    three_hz = frequency_hz + SIDES[:, None] / (2 * hop_s)
    for run in runs:
        edges_s = np.arange(segments.start - 1, segments.stop + 1) * hop_s - run.start_s
        # Difference n lies midway between samples n and n + 1.
        bounds = np.ceil(edges_s / run.interval_s - 0.5).astype(int)
        inside = np.flatnonzero((bounds >= 0) & (bounds < len(run.samples)))
        if len(inside) < 3:
            continue
        hops = _transform_hops(run, bounds[inside], edges_s[inside], three_hz.ravel())
        below, centre, above = hops.reshape(*three_hz.shape, -1)
        centre = centre[:, 1:] + centre[:, :-1]
        below, above = np.diff(below), np.diff(above)
        scale = 2 * run.interval_s / hop_s / (2j * np.sin(np.pi * frequency_hz * run.interval_s))
        of_value, of_slope = np.array([scale / 4, scale / (8 * hop_s * frequency_hz)], np.complex64)[
            ..., None
        ]
        whole = slice(inside[0], inside[-2])
        out[0, :, whole] = of_value * (2 * centre + above + below)
        out[1, :, whole] = of_slope * (above - below)
    centres_s = np.arange(segments.start, segments.stop) * hop_s
    out[..., touched(masks, centres_s - hop_s, centres_s + hop_s)] = np.nan
    return out.swapaxes(1, 2)


def usual_amplitude(amplitudes: Complexes) -> Floats:
    """(frequencies,), from (segments, frequencies): the upper quartile, which a dropout does not lower."""
    size = abs(amplitudes[np.isfinite(amplitudes).all(axis=1)])
    return np.quantile(size, 0.75, axis=0) if len(size) else np.zeros(size.shape[1])


def _transform_hops(run: Run, bounds: Integers, edges_s: Floats, frequency_hz: Floats) -> Complexes:
    """(frequencies, hops): the plain Fourier sums of each hop's differences, with t from its edge.

    bounds: (hops + 1,), each hop's first difference. edges_s: its time, from the run's start.
    """
    half = (int(np.diff(bounds).max()) + 1) // 2
    cosines, sines, to_start = _basis(tuple(frequency_hz), run.interval_s, half)
    # About its middle, a hop's even part meets only the cosines and its odd part the sines: half the work.
    even, odd = folded_rows(run.differences, bounds, half)
    late_s = (bounds[:-1] + 0.5) * run.interval_s - edges_s[:-1]
    lag = np.outer(frequency_hz.astype(np.float32), (2 * np.pi * late_s).astype(np.float32))
    real, imag = ((part @ basis).T[: len(frequency_hz)] for part, basis in ((even, cosines), (odd, sines)))
    return _complex(real, imag) * _complex(np.cos(lag), -np.sin(lag)) * to_start


def _complex(real: Floats, imag: Floats) -> Complexes:
    out = np.empty(real.shape, np.complex64)
    out.real, out.imag = real, imag
    return out


@lru_cache(maxsize=4)
def _basis(frequency_hz: tuple[float, ...], interval_s: float, half: int) -> tuple[Floats, Floats, Complexes]:
    """Cosines and sines over the first half of a row, and the factor that moves t = 0 from its middle."""
    to_middle = 2 * np.pi * np.outer(frequency_hz, half - 0.5 - np.arange(half)) * interval_s
    to_start = np.exp(-1j * to_middle[:, :1]).astype(np.complex64)
    padded = np.pad(to_middle.T, [(0, 0), (0, -len(frequency_hz) % SIMD_COLUMNS)])
    return np.cos(padded).astype(np.float32), np.sin(padded).astype(np.float32), to_start
