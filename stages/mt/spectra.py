"""Calibrated spectra of one decimation level's windows."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..acquisition.sensors import Sensor
from ..arrays import Booleans, Complexes, Floats, Integers
from ..intervals import runs

WINDOW = 128
BINS = np.arange(4, 32)
FIRST_SERVED_BIN = 8  # a decimation level uses those below only where no slower level follows
HANN_POWER = 3 / 8  # the taper's mean square


@dataclass(frozen=True)
class Windows:
    """How long a level's windows are, and which of their bins are used."""

    rate_hz: float
    length: int = WINDOW
    bins: tuple[int, ...] = tuple(BINS.tolist())

    @property
    def frequency_hz(self) -> Floats:
        return np.array(self.bins) * self.rate_hz / self.length

    def starts(self, valid: Booleans) -> Integers:
        """Spread evenly over each stretch of `valid`, (samples,), overlapping by half at most."""
        last_starts = [(first, last + 1 - self.length) for first, last in runs(valid).tolist()]
        starts = [
            np.linspace(first, last, (last - first + 1) // (self.length // 2) + 1).astype(int)
            for first, last in last_starts
            if last >= first
        ]
        return np.concatenate([np.zeros(0, int), *starts])


@dataclass(frozen=True)
class Spectra:
    """Hann spectra along each sensor, with E divided by the root of frequency.

    A factor common to all channels is left in, which keeps the spectra about as white as the counts.
    """

    values: Complexes  # (channels, bins, windows); NaN where a response is unknown, or a sample lacks
    common: Floats  # (bins,)

    def density(self, names: list[str], windows: Windows, differenced_at_hz: float) -> Floats:
        """Mean power spectral density, (channels, bins), in (V/m)^2/Hz or (A/m)^2/Hz."""
        frequency_hz = windows.frequency_hz
        gain = 2 * np.sin(np.pi * frequency_hz / differenced_at_hz) * self.common
        one_sided = 2 / (windows.rate_hz * windows.length * HANN_POWER)
        is_electric = np.array([name[0] == "e" for name in names])[:, None]
        mean_power = np.vecdot(self.values, self.values).real.astype(float) / self.values.shape[2]
        return mean_power * one_sided / gain**2 * frequency_hz**is_electric


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def window_spectra(
    series: Mapping[str, Floats], starts: Integers, windows: Windows, sensors: Mapping[str, Sensor]
) -> Spectra:
    """From each component's counts, (samples,). Each plain bin is calibrated before the taper mixes it.

    Otherwise the slopes of Z and of the responses across the taper's lobe would pass for noise, and bias Z.
    """
    plain_bins = np.arange(windows.bins[0] - 1, windows.bins[-1] + 2)
    frequency_hz = plain_bins * windows.rate_hz / windows.length
    gains = np.array(
        [sensors[name].response(frequency_hz) * frequency_hz ** (0.5 * (name[0] == "e")) for name in series]
    )
    used = np.array(windows.bins) - plain_bins[0]
    # In the spectrum, the Hann taper mixes each bin with its two neighbours.
    apart = abs(np.arange(len(plain_bins))[:, None] - used)
    taper = (apart == 0) / 2 - (apart == 1) / 4  # (plain bins, used ones)

    with np.errstate(invalid="ignore", divide="ignore"):
        common = np.exp(np.log(abs(gains)).mean(axis=0))
        calibration = common / gains
    is_known = np.isfinite(calibration)
    from_plain = (np.where(is_known, calibration, 0)[..., None] * taper).astype(np.complex64)
    values = np.empty((len(series), len(used), len(starts)), np.complex64)
    for channel, samples in enumerate(series.values()):
        cut = sliding_window_view(samples.astype(np.float32, copy=False), windows.length)[starts]
        if windows.length == WINDOW:
            # One small matrix product does the transform, the calibration and the taper.
            basis = _FOURIER[:, plain_bins] @ from_plain[channel]
            values[channel] = (cut @ basis.view(np.float32)).view(np.complex64).T
        else:
            values[channel] = from_plain[channel].T @ np.fft.rfft(cut)[:, plain_bins].T
    values[~is_known @ (taper != 0)] = np.nan
    return Spectra(values, common[used])


_FOURIER = np.fft.rfft(np.eye(WINDOW)).astype(np.complex64)
