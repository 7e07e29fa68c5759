"""A periodic waveform's harmonics, and samples of harmonics whose amplitudes change slowly."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Complexes, Floats, Integers

BLOCK_S = 2.0
NODES = np.array([0, 0.25, 0.75, 1])  # of the cubic that follows the amplitudes through a block


def fourier_amplitudes(waveform: Sequence[tuple[float, float]], harmonics: Integers) -> Complexes:
    """c such that the waveform is the sum of Re(c exp(2 pi i n u)), u being the fraction of the period.

    The waveform is pairs of the fraction at which a level starts, and that level.
    """
    starts, levels = np.transpose(waveform)
    jumps = levels - np.roll(levels, 1)
    return np.exp(-2j * np.pi * np.outer(harmonics, starts)) @ jumps / (1j * np.pi * harmonics)


def synthesise(
    amplitudes: Callable[[Floats], Complexes], frequency_hz: Floats, start_s: float, step_s: float, count: int
) -> Floats:
    """The sum over frequencies of Re(A(t) exp(iwt)) at evenly spaced times, as (channels, count).

    `amplitudes` takes (times,) to (times, frequencies, channels). Every block of samples is a
    combination of the same few functions, so the work is one matrix product.
    """
    length = max(round(BLOCK_S / step_s), 1)
    block_start = start_s + step_s * length * np.arange(-(-count // length))
    omega = 2 * np.pi * frequency_hz
    at_nodes = amplitudes((block_start[:, None] + NODES * length * step_s).ravel())
    at_nodes = at_nodes.reshape(len(block_start), len(NODES), len(omega), -1)
    weights = np.moveaxis(at_nodes * np.exp(1j * np.outer(block_start, omega))[:, None, :, None], -1, 0)

    place = np.arange(length)
    lagrange = (np.vander(place / length, len(NODES)) @ np.linalg.inv(np.vander(NODES))).T
    basis = (lagrange[:, None] * np.exp(1j * np.outer(omega, place * step_s))).reshape(-1, length)
    flat = weights.reshape(-1, len(basis))
    samples = np.hstack([flat.real, flat.imag]) @ np.vstack([basis.real, -basis.imag])
    return samples.reshape(len(weights), -1)[:, :count]
