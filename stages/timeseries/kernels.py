"""The loops over single samples, compiled by numba. The tests hold each against a plain twin."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

from ..arrays import Complexes, Counts, Floats, Integers

P = ParamSpec("P")
T = TypeVar("T")

IN_FASTEST_CACHE = 1024  # samples


class Kernel(Generic[P, T]):
    """Compiled at the first call, so that a run with nothing to compute never imports numba."""

    def __init__(self, function: Callable[P, T]) -> None:
        self.function = function

    @cached_property
    def compiled(self) -> Any:
        import numba

        # Sums may be reordered, which lets them use SIMD. Full fastmath would assume that there is no NaN.
        return numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})(self.function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> T:
        return self.compiled(*args, **kwargs)


@Kernel
def differences_and_statistics(x: Counts, size: int) -> tuple[Floats, Floats]:
    """x[n + 1] - x[n] in single precision; and (3, blocks): minimum, maximum, sum of squared differences."""
    d, statistics = np.empty(len(x) - 1, np.float32), np.empty((3, (len(x) + size - 1) // size))
    for block in range(statistics.shape[1]):
        start = block * size
        part, later, steps = x[start : start + size], x[start + 1 :], d[start : start + size]
        low, high, squares = part[0], part[0], np.float32(0)
        for n in range(len(part)):
            low = part[n] if part[n] < low else low
            high = part[n] if part[n] > high else high
        for n in range(len(steps)):
            steps[n] = np.float64(later[n]) - np.float64(part[n])
            squares += steps[n] * steps[n]
        statistics[0, block], statistics[1, block], statistics[2, block] = low, high, squares
    return d, statistics


@Kernel
def block_sums(x: Counts, size: int) -> Floats:
    """(blocks,): the sums of whole blocks of (samples,)."""
    out = np.empty(len(x) // size)
    for block in range(len(out)):
        part = x[block * size : (block + 1) * size]
        total = part[0] * 0  # 64 bits of x's own kind: integers add faster
        for n in range(size):
            total += part[n]
        out[block] = total
    return out


@Kernel
def repetition_breaks(d: Floats, lag: int, tolerance: float, size: int) -> Floats:
    """How each block of float32 differences d departs from those `lag` samples before and after, a and b.

    Row 0 is the mean of |d - (a + b) / 2|. Row 1 is the farthest that d lies outside the span of a and b,
    less `tolerance` of their size; at least 0. Near the ends, a and b are on the same side. Needs
    3 * lag + size differences.
    """
    half, share = np.float32(0.5), np.float32(tolerance)
    out = np.empty((2, (len(d) + size - 1) // size), np.float32)
    for block in range(out.shape[1]):
        start, stop = block * size, min((block + 1) * size, len(d))
        here = d[start:]
        before = d[start - lag :] if start >= lag else d[start + 2 * lag :]
        after = d[start + lag :] if stop + lag <= len(d) else d[start - 2 * lag :]
        scatter, largest = np.float32(0), np.int32(0)
        for n in range(stop - start):
            a, b = before[n], after[n]
            departure = abs(here[n] - (a + b) * half)
            outside = departure - (abs(a - b) + share * (abs(a) + abs(b))) * half
            scatter += departure
            # Positive floats sort as their bits do, and only a maximum of integers compiles to SIMD.
            largest = max(largest, np.float32(outside).view(np.int32))
        out[0, block], out[1, block] = scatter / (stop - start), np.int32(largest).view(np.float32)
    return out


@Kernel
def folded_rows(d: Floats, bounds: Integers, half: int) -> Floats:
    """(2, rows, half): each row's even and odd part about its middle, twice over.

    Row j holds d[bounds[j] : bounds[j + 1]], then zeros up to a length of 2 * half.
    """
    out, row = np.empty((2, len(bounds) - 1, half), np.float32), np.empty(2 * half, np.float32)
    for j in range(len(bounds) - 1):
        part, even, odd = d[bounds[j] : bounds[j + 1]], out[0, j], out[1, j]
        for n in range(len(part)):
            row[n] = part[n]
        for n in range(len(part), len(row)):
            row[n] = 0
        for n in range(half):
            early, late = row[n], row[np.uintp(2 * half - 1 - n)]
            even[n], odd[n] = early + late, early - late
    return out


@Kernel
def correlate(series: Floats, taps: Floats) -> Floats:
    """(outputs, samples - width + 1), of (channels, samples) with (outputs, channels, width), all float32."""
    outputs, channels, width = taps.shape
    out = np.empty((outputs, series.shape[1] - width + 1), np.float32)
    for start in range(0, out.shape[1], IN_FASTEST_CACHE):
        for output in range(outputs):
            total = out[output, start : start + IN_FASTEST_CACHE]
            for n in range(len(total)):
                total[n] = 0
            for channel in range(channels):
                for lag in range(width):
                    tap, part = taps[output, channel, lag], series[channel, start + lag :]
                    for n in range(len(total)):
                        total[n] += tap * part[n]
    return out


@Kernel
def interpolate(x: Counts, table: Floats, firsts: Floats, step: float, count: int) -> Floats:
    """(firsts, count): low-passed values at the sample numbers first + k * step; NaN where x does not reach.

    Row p of `table` is the filter for the fraction p / (rows - 1), centred on column taps / 2 - 1.
    Each row sums to 1, so the local level can be kept out of the sum, where it would cost precision.
    """
    phases, taps = table.shape
    out, starts, rows = np.empty((len(firsts), count)), np.empty(count, np.intp), np.empty(count, np.uint32)
    for strip in range(len(firsts)):
        first, values = firsts[strip], out[strip]
        for k in range(count):
            place = first + k * step
            whole = np.floor(place)
            starts[k] = np.int32(whole) - taps // 2 + 1
            rows[k] = np.int32((place - whole) * (phases - 1) + 0.5)
        for k in range(count):
            if starts[k] < 0 or starts[k] + taps > len(x):
                values[k] = np.nan
                continue
            # Unsigned indices need no test for wrapping around, which would halve the speed.
            start, row, total = np.uintp(starts[k]), rows[k], np.float32(0)
            level = x[start]
            for n in range(np.uintp(taps)):
                total += table[row, n] * (x[start + n] - level)
            values[k] = np.float64(level) + total
    return out


@Kernel
def window_products(x: Complexes, pairs: Integers) -> Floats:
    """(pairs, 2, windows): real and imaginary part of x[i] conj(x[j]), summed over bins; 0 for NaN.

    x is (channels, bins, windows).
    """
    out = np.zeros((len(pairs), 2, x.shape[2]))
    for pair in range(len(pairs)):
        real, imag = out[pair, 0], out[pair, 1]
        for row in range(x.shape[1]):
            first, second = x[pairs[pair, 0], row], x[pairs[pair, 1], row]
            for n in range(len(real)):
                a, b = np.float64(first[n].real), np.float64(first[n].imag)
                c, d = np.float64(second[n].real), np.float64(second[n].imag)
                real[n] += a * c + b * d
                imag[n] += b * c - a * d
        for n in range(len(real)):
            imag[n] = imag[n] if real[n] == real[n] else 0.0
            real[n] = real[n] if real[n] == real[n] else 0.0
    return out
