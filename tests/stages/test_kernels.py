"""Each compiled loop against a plain twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seastack.stages.timeseries import kernels


@pytest.fixture(params=range(4))
def x(request):
    rng = np.random.default_rng(request.param)
    return np.rint(3 * rng.normal(size=rng.integers(400, 900)))


def blocks(values, size):
    return [values[n : n + size] for n in range(0, len(values), size)]


@pytest.mark.parametrize("kind", [np.int32, float])
def test_differences_and_statistics(x, kind):
    differences, statistics = kernels.differences_and_statistics(x.astype(kind), 37)
    twin = [
        (part.min(), part.max(), np.nansum(step**2))
        for part, step in zip(blocks(x, 37), blocks(np.diff(x, append=np.nan), 37), strict=True)
    ]
    assert_allclose(differences, np.diff(x))
    assert_allclose(statistics, np.transpose(twin))


def test_counts_of_32_bits_neither_overflow_nor_lose_their_last_digit():
    x = np.array([-(2**31), 2**31 - 1, 2**31 - 2, 2**31 - 4], np.int32)
    assert_allclose(kernels.differences_and_statistics(x, 4)[0], [2.0**32, -1, -2])
    assert kernels.block_sums(x, 2).tolist() == [-1, 2**32 - 6]


def test_block_sums(x):
    assert_allclose(kernels.block_sums(x, 13), x[: len(x) // 13 * 13].reshape(-1, 13).sum(1))


def test_repetition_breaks(x):
    lag, size, d = 45, 32, np.diff(x)
    twin = []
    for n in blocks(np.arange(len(d)), size):
        a = d[n - lag] if n[0] >= lag else d[n + 2 * lag]
        b = d[n + lag] if n[-1] + lag < len(d) else d[n - 2 * lag]
        outside = abs(d[n] - np.median([a, b, d[n]], axis=0)) - 0.1 * (abs(a) + abs(b)) / 2
        twin.append((abs(d[n] - (a + b) / 2).mean(), max(outside.max(), 0)))
    assert_allclose(kernels.repetition_breaks(d.astype(np.float32), lag, 0.1, size), np.transpose(twin), 1e-5)


def test_folded_rows(x):
    bounds = np.array([3, 65, 128, 192, 200])
    rows = np.array([np.pad(part, (0, 64 - len(part))) for part in np.split(x, bounds)[1:-1]])
    twin = [(rows + sign * rows[:, ::-1])[:, :32] for sign in (1, -1)]
    assert_allclose(kernels.folded_rows(x.astype(np.float32), bounds, 32), twin)


def test_correlate(x):
    series = np.resize(x, (2, 2500)).astype(np.float32)
    taps = x[:30].reshape(3, 2, 5).astype(np.float32)
    twin = [sum(np.correlate(one, own) for one, own in zip(series, output, strict=True)) for output in taps]
    assert_allclose(kernels.correlate(series, taps), twin)


def test_interpolate(x):
    """With triangles for filters it is linear interpolation."""
    table = np.maximum(1 - abs(np.arange(6) - 2 - np.linspace(0, 1, 11)[:, None]), 0)
    places = -4.2 + 1.3 * np.arange(800)
    inside = (np.floor(places) >= 2) & (np.floor(places) + 4 <= len(x))
    _, found = kernels.interpolate(x, table, np.array([50.0, -4.2]), 1.3, 800)
    clear = abs(places - np.rint(places)) > 1e-6
    assert_allclose(found[inside & clear], np.interp(places, np.arange(len(x)), x)[inside & clear], atol=1e-9)
    assert np.isnan(found[~inside & clear]).all()


def test_window_products(x):
    spectra = (x[:180] + 1j * x[180:360]).reshape(3, 4, 15).astype(np.complex64)
    spectra[2, 1, 7] = np.nan
    pairs = np.array([[0, 0], [0, 1], [2, 1]])
    twin = np.nan_to_num([(spectra[i] * spectra[j].conj()).sum(0) for i, j in pairs])
    assert_allclose(kernels.window_products(spectra, pairs), np.stack([twin.real, twin.imag], 1))
