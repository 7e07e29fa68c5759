"""The natural field at two receivers, held against each other.

It is all but the same at neighbours, so it gives their headings, clocks and gains against each other at any
hour. It is taken from the segments at the source's own frequencies, less the source's slowly changing signal.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats, wrap_degrees
from .angles import Angles, Measured, angles_of, circular, unit

BLOCK = 32  # segments; the source's signal is a parabola in time within each block
TREND_TERMS = 3
# Where the source's signal is this many times the usual natural field, its own wobble would count.
LOUD_SOURCE = 5.0
LEAST_COHERENCE = 0.25  # chance gives this to one block in three thousand
UNEVEN_SENSORS = 30.0  # a pair whose levels differ by more has a dead or wrongly calibrated sensor
# The seabed turns the field a little, by an amount that changes with its polarisation.
LEAST_ERROR = np.radians(0.3)
POLARISATION_BIAS = np.radians(0.15)
FEWEST_BLOCKS = 8
LARGEST_DRIFT = 5e-5  # 4 s a day: more than any quartz clock
JACKKNIFE_GROUPS = 8
HUBER = 2.0  # standard deviations
FREQUENCY_ERROR = 0.005  # of a block's mean frequency, and so of a drift


@dataclass(frozen=True)
class NaturalField:
    """One horizontal field of one receiver, on its own level axes. Block n starts at segment n * BLOCK."""

    first_block: int
    hop_s: float
    frequency_hz: Floats  # (frequencies,): the centroid of each segment's wide band
    residuals: Complexes  # (blocks, BLOCK, frequencies, 2); 0 where masked, or where the source is loud


@dataclass(frozen=True)
class Detrended:
    """Some blocks of segments. All but `slope_power` start with the axes (blocks, ..., frequencies)."""

    residuals: Complexes  # (blocks, BLOCK, frequencies, 2)
    trend_power: Floats  # (blocks, frequencies)
    shift: Floats  # (blocks, frequencies): the band's centroid, as (f - f0) / f0


def detrend(value: Complexes, slope: Complexes) -> Detrended:
    """value, slope: (blocks * BLOCK, frequencies, 2), as `stacking.Segments` has them; NaN where masked."""
    shape = (-1, BLOCK, *value.shape[1:])
    good = np.isfinite(value.reshape(-1, BLOCK, value[0].size) @ np.ones(value[0].size))
    good &= (good.sum(axis=1) >= BLOCK // 2)[:, None]
    powers = np.linspace(-1, 1, BLOCK)[:, None] ** np.arange(TREND_TERMS) * good[..., None]
    transposed = powers.swapaxes(1, 2)
    to_terms = np.linalg.solve(transposed @ powers + 1e-9 * np.eye(TREND_TERMS), transposed)

    def split(series: Complexes) -> tuple[Complexes, Complexes]:
        data = np.where(good[..., None], series.reshape(*good.shape, -1), np.complex128(0))
        trend = (powers @ (to_terms @ data.view(float))).view(complex)
        return (data - trend).reshape(shape), trend.reshape(shape)

    (residuals, trend), (slope_residuals, _) = split(value), split(slope)
    with np.errstate(invalid="ignore"):
        shift = _inner_product(slope_residuals, residuals) / _power(residuals)
    return Detrended(residuals.astype(np.complex64), _power(trend), shift)


def natural_field(
    parts: list[Detrended], first_block: int, hop_s: float, frequency_hz: Floats
) -> NaturalField | None:
    """From successive stretches. None without two live sensors."""
    residuals = np.concatenate([part.residuals for part in parts])
    by_sensor = (abs(residuals).astype(float) ** 2).sum(axis=1)  # (blocks, frequencies, 2)
    recorded = (by_sensor > 0).all(axis=(1, 2))
    if recorded.sum() < FEWEST_BLOCKS:
        return None
    usual = np.median(by_sensor[recorded], axis=0)
    if abs(np.log(usual[:, 0] / usual[:, 1])).min() > 2 * np.log(UNEVEN_SENSORS):
        return None
    loud = np.concatenate([part.trend_power for part in parts]) > LOUD_SOURCE**2 * usual.sum(axis=-1)
    residuals *= ~loud[:, None, :, None]
    shift = np.median(np.concatenate([part.shift for part in parts])[recorded], axis=0)
    return NaturalField(first_block, hop_s, frequency_hz * (1 + shift), residuals)


@dataclass(frozen=True)
class Delay:
    """One recorder's time minus another's."""

    time_s: float
    offset_s: Measured  # at that time; its error is the noise alone
    drift: Measured  # seconds a second
    highest_hz: float  # of those that tell the offset


@dataclass(frozen=True)
class Comparison:
    """One receiver's field against another's. Arrays are (blocks, frequencies), of evenly spaced blocks."""

    time_s: Floats  # (blocks,)
    frequency_hz: Floats
    plus: Complexes  # exp(-i theta - i phi)
    minus: Complexes  # exp(+i theta - i phi)
    variance: Floats  # of theta, and of phi, in rad^2; infinite where the two are not coherent
    gain: float  # the first's amplitude over the second's

    def angles(self) -> Angles:
        """How far the first receiver's axes lie clockwise of the second's."""
        same = np.ones(len(self.time_s))
        length_s = self.time_s[1] - self.time_s[0]
        variance = self.variance + LEAST_ERROR**2
        return angles_of(
            self.time_s, length_s * same, self.plus, self.minus, variance, POLARISATION_BIAS * same
        )

    def turn(self, start_s: float, stop_s: float) -> Measured | None:
        """The mean angle between two times, to ±180 degrees if the clocks agree to a quarter period."""
        angles = self.angles().between(start_s, stop_s)
        if len(angles) < FEWEST_BLOCKS:
            return None
        mean, rough_deg = angles.mean(), -np.angle(angles.signed.sum(), deg=True)
        return Measured(
            float(wrap_degrees(mean.value + 180 * round((rough_deg - mean.value) / 180))), mean.error
        )

    def delay(self) -> Delay:
        """The drift shows in how the phase changes with time, which the seabed cannot imitate."""
        weight = 1 / (self.variance + LEAST_ERROR**2)
        doubled, omega = self.plus * self.minus, 2 * np.pi * self.frequency_hz  # exp(-2i phi): no turn in it
        centre_s = float(np.average(self.time_s, weights=weight.sum(axis=1)))
        by_drift = np.outer(self.time_s - centre_s, omega)  # d phi / d drift

        drift = self._rough_drift(weight * doubled, omega)
        for _ in range(3):
            steadied = doubled * np.exp(2j * by_drift * drift)
            level = unit((weight * steadied).sum(axis=0))
            residual = -np.angle(steadied * level.conj()) / 2
            robust = weight / np.maximum(abs(residual) * np.sqrt(weight) / HUBER, 1)
            drift += _slope(by_drift, residual, robust)

        # Delete-a-group jackknife (Efron, 1982) over stretches of time that hold equal weight.
        share = np.cumsum(robust.sum(axis=1)) / robust.sum()
        group = np.minimum((share * JACKKNIFE_GROUPS).astype(int), JACKKNIFE_GROUPS - 1)[:, None]
        slopes = [_slope(by_drift, residual, robust * (group != g)) for g in range(JACKKNIFE_GROUPS)]
        jackknife = np.sqrt(JACKKNIFE_GROUPS - 1) * np.std(slopes)
        formal = ((robust * _centred(by_drift, robust) ** 2).sum() + 1e-30) ** -0.5
        drift_error = float(np.hypot(max(jackknife, formal), FREQUENCY_ERROR * drift))

        # Each frequency's phase is known to half a circle. Those below it tell which half.
        offset_s, total, highest_hz = 0.0, 0.0, 0.0
        for one_level, one_omega, one_weight in zip(level, omega, robust.sum(axis=0), strict=True):
            if one_weight > 0:
                own_s = offset_s - np.angle(one_level * np.exp(2j * one_omega * offset_s)) / (2 * one_omega)
                total += one_weight * one_omega**2
                offset_s += (own_s - offset_s) * one_weight * one_omega**2 / total
                highest_hz = float(one_omega / (2 * np.pi))
        offset = Measured(float(offset_s), float(total**-0.5))
        return Delay(centre_s, offset, Measured(float(drift), drift_error), highest_hz)

    def _rough_drift(self, weighted: Complexes, omega: Floats) -> float:
        """The peak of the periodograms of all frequencies, added up."""
        step_s, padded = self.time_s[1] - self.time_s[0], 8 * len(self.time_s)
        rate = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(padded, step_s))  # of the doubled phase, rad/s
        spectra = abs(np.fft.fftshift(np.fft.fft(weighted, padded, axis=0), axes=0))
        drifts = -rate / (2 * omega.max())
        drifts = drifts[abs(drifts) <= LARGEST_DRIFT]
        score = sum(
            np.interp(-2 * one * drifts, rate, spectrum)
            for one, spectrum in zip(omega, spectra.T, strict=True)
        )
        return float(drifts[np.argmax(score)])


def compare(first: NaturalField, second: NaturalField) -> Comparison | None:
    """None unless the two were coherent for some time."""
    start = max(first.first_block, second.first_block)
    stop = min(one.first_block + len(one.residuals) for one in (first, second))
    if stop - start < FEWEST_BLOCKS:
        return None
    own, other = (one.residuals[start - one.first_block : stop - one.first_block] for one in (first, second))
    shared = (own[..., 0] != 0) & (other[..., 0] != 0)
    count = shared.sum(axis=1) - TREND_TERMS

    products, variances, powers = [], [], np.zeros((2, *count.shape))
    for mine, theirs in zip(circular(own), circular(other), strict=True):
        mine, theirs = mine.astype(complex) * shared, theirs.astype(complex) * shared
        product = (mine * theirs.conj()).sum(axis=1)
        own_power, other_power = ((one.real**2 + one.imag**2).sum(axis=1) for one in (mine, theirs))
        with np.errstate(divide="ignore", invalid="ignore"):
            coherence = abs(product) ** 2 / (own_power * other_power)
            # The variance of a cross-spectrum's phase (Bendat & Piersol, 2010).
            variance = np.maximum(1 - coherence, 0) / (2 * count * coherence)
        is_coherent = (coherence > LEAST_COHERENCE * BLOCK / np.maximum(count + TREND_TERMS, 1)) & (count > 0)
        products.append(unit(product))
        variances.append(np.where(is_coherent, variance, np.inf))
        powers += [own_power, other_power]

    variance = (variances[0] + variances[1]) / 4
    usable = np.isfinite(variance)
    if usable.any(axis=1).sum() < max(FEWEST_BLOCKS, 0.01 * len(usable)):
        return None
    # Noise adds to the powers, so the gain is that of the most coherent quarter.
    best = variance <= np.quantile(variance[usable], 0.25)
    gain = float(np.sqrt(np.median(powers[0][best] / powers[1][best])))
    time_s = (np.arange(start, stop) * BLOCK + (BLOCK - 1) / 2) * first.hop_s
    return Comparison(
        time_s, (first.frequency_hz + second.frequency_hz) / 2, products[0], products[1], variance, gain
    )


def _power(blocks: Complexes) -> Floats:
    return _inner_product(blocks, blocks)


def _inner_product(first: Complexes, second: Complexes) -> Floats:
    """(blocks, frequencies): its real part, over the segments and sensors of each block."""
    return np.einsum("bsfc,bsfc->bfc", first.view(float), second.view(float)).sum(axis=-1)


def _centred(values: Floats, weight: Floats) -> Floats:
    return values - (weight * values).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-300)


def _slope(x: Floats, y: Floats, weight: Floats) -> float:
    """Of y against x, both (blocks, frequencies), where each frequency has an intercept of its own."""
    x = _centred(x, weight)
    return float((weight * x * y).sum() / max((weight * x * x).sum(), 1e-300))
