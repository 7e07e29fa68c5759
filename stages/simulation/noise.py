"""The natural (MT) field, the sensors' noise and their responses. Densities are one-sided amplitudes."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import MU_0, Complexes, Floats

REFERENCE_HZ = 0.25
NATURAL_CORNER_HZ = 2e-3
NATURAL_KNEE_HZ = 0.5
SENSOR_CORNER_HZ = 0.05
SEEDED_BLOCK = 2**15
RESAMPLED_BLOCK = 2**12
HALF_TAPS = 16


def white(seed: Sequence[int], first: int, count: int) -> Floats:
    """A stretch of an endless series of unit variance, the same however it is cut into stretches."""
    blocks = range(first // SEEDED_BLOCK, (first + count - 1) // SEEDED_BLOCK + 1)
    parts = [
        np.random.default_rng([*seed, b % 2**32]).standard_normal(SEEDED_BLOCK, np.float32) for b in blocks
    ]
    return np.concatenate(parts)[first % SEEDED_BLOCK :][:count]


def resample(
    series: Callable[[int, int], Floats], origin: float, stride: float, first: int, count: int
) -> Floats:
    """`series(first, count)` at origin + stride n, for `count` n from `first`. The stride is near 1."""
    blocks = np.arange(first // RESAMPLED_BLOCK, (first + count - 1) // RESAMPLED_BLOCK + 1)
    places = origin + stride * (blocks + 0.5) * RESAMPLED_BLOCK - RESAMPLED_BLOCK / 2
    whole = np.floor(places).astype(int)
    span = RESAMPLED_BLOCK + 2 * HALF_TAPS
    samples = series(whole[0] - HALF_TAPS, whole[-1] - whole[0] + span)
    lags = np.arange(-HALF_TAPS, HALF_TAPS + 1) - (places - whole)[:, None]
    taps = (np.sinc(lags) * np.cos(np.pi * lags / (2 * HALF_TAPS + 2)) ** 2).astype(np.float32)
    parts = [
        np.correlate(samples[at : at + span], row) for at, row in zip(whole - whole[0], taps, strict=True)
    ]
    return np.concatenate(parts)[first % RESAMPLED_BLOCK :][:count]


def burst_envelope(time_s: Floats, centres_s: Floats, widths_s: Floats, heights: Floats) -> Floats:
    """1, plus a Gaussian for each burst."""
    return 1 + np.exp(-0.5 * ((time_s[:, None] - centres_s) / widths_s) ** 2) @ heights


def layered_impedance(
    frequency_hz: Floats, resistivity_ohm_m: Sequence[float], thickness_m: Sequence[float]
) -> Complexes:
    """Ex/Hy of a plane wave on top of the layers, from their reflection coefficients; exp(+iwt)."""
    root = np.sqrt(2j * np.pi * MU_0 * frequency_hz)
    own = np.sqrt(resistivity_ohm_m)
    echo = np.zeros_like(root)
    for layer in reversed(range(len(thickness_m))):
        contrast = (own[layer + 1] - own[layer]) / (own[layer + 1] + own[layer])
        echo = (contrast + echo) / (1 + contrast * echo) * np.exp(-2 * root / own[layer] * thickness_m[layer])
    return root * own[0] * (1 + echo) / (1 - echo)


def striking_tensor(along: Complexes, across: Complexes, strike_deg: float) -> Complexes:
    """(frequencies, 2, 2) with x north, from the impedances of E along the strike and across it."""
    strike = np.radians(strike_deg)
    parallel, normal = np.array([np.cos(strike), np.sin(strike)]), np.array([-np.sin(strike), np.cos(strike)])
    return along[:, None, None] * np.outer(parallel, normal) - across[:, None, None] * np.outer(
        normal, parallel
    )


def natural_shape(
    frequency_hz: Floats, water_depth_m: float, sea_ohm_m: float, seabed: Complexes
) -> Complexes:
    """A causal filter for H on a seabed of this impedance. On the surface it is 1 at 0.25 Hz."""

    def surface(frequency: Floats | float) -> Complexes:
        s = 1j * np.asarray(frequency)
        return s / (s + NATURAL_CORNER_HZ) ** 2 * np.sqrt(s + NATURAL_KNEE_HZ)

    own = np.sqrt(2j * np.pi * MU_0 * frequency_hz * sea_ohm_m)
    decay = np.exp(-own / sea_ohm_m * water_depth_m)
    through_sea = 2 * decay / (1 + decay**2 + seabed / own * (1 - decay**2))
    return surface(frequency_hz) / abs(surface(REFERENCE_HZ)) * through_sea


def sensor_shape(frequency_hz: Floats) -> Complexes:
    """A causal filter for a sensor's own noise: 1 at high frequency, rising as 1/f below its corner."""
    s = 1j * frequency_hz
    return (s + SENSOR_CORNER_HZ) / (s + NATURAL_CORNER_HZ)


def sensor_response(frequency_hz: Floats, high_pass_hz: float, low_pass_hz: float) -> Complexes:
    """A first-order high-pass filter, and a second-order Butterworth filter against aliasing."""
    s = 1j * frequency_hz / low_pass_hz
    return 1j * frequency_hz / (1j * frequency_hz + high_pass_hz) / (1 + np.sqrt(2) * s + s**2)
