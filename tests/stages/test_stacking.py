import numpy as np
import pytest
from numpy.testing import assert_allclose

from seastack.stages.acquisition.attitude import SensorEpoch
from seastack.stages.acquisition.sensors import Sensor
from seastack.stages.acquisition.source import steady_segments, strongest_harmonics, waveform_harmonics
from seastack.stages.stacking import stacking
from seastack.stages.stacking.levelling import on_level_axes
from seastack.stages.timeseries.masks import Mask
from seastack.stages.timeseries.run import Run
from seastack.stages.timeseries.segments import transform_segments
from support.signals import EPOCH_S, complex_noise, flat


def centred(stacks, segments, hop_s=4.0):
    return np.tile((np.arange(segments) - (segments - 1) / 2) * hop_s, (stacks, 1))


def overlapping_noise(rng, stacks, segments, components):
    """Neighbours correlate by 1/6, as Hann segments of white noise do."""
    white, mix = complex_noise(rng, stacks, segments + 1, 1, components), 3 - np.sqrt(8)
    return (white[:, 1:] + mix * white[:, :-1]) / np.hypot(1, mix)


@pytest.mark.parametrize("seed", range(8))
def test_segments_give_each_harmonic_at_any_rate_period_and_drift(seed):
    rng = np.random.default_rng(seed)
    rate_hz, period_s = rng.choice([10, 12.5, 31.25, 125]) * (1 + 1e-5 * rng.normal()), rng.uniform(3, 9)
    frequency_hz, amplitude = np.array([1, 2, 3, 7]) / period_s, complex_noise(rng, 4) * [1e3, 1, 30, 1]
    first, hop_s = round(EPOCH_S / period_s / 2), 2 * period_s
    time_s = rng.uniform() + np.arange(round(12 * hop_s * rate_hz)) / rate_hz
    samples = 5e4 + (amplitude * np.exp(2j * np.pi * frequency_hz * time_s[:, None])).real.sum(1)
    run = Run(first * hop_s + time_s[0], 1 / rate_hz, samples)

    value, slope = transform_segments([run], [], range(first + 2, first + 11), hop_s, frequency_hz)

    assert_allclose(value, np.tile(amplitude, (9, 1)), rtol=1e-3)
    assert_allclose(value[:, 0], amplitude[0], rtol=1e-5)
    assert (abs(slope) < 0.02 * abs(amplitude)).all()


def test_only_the_segments_touched_are_lost():
    rng = np.random.default_rng(0)
    runs = [Run(0.0, 0.1, rng.normal(size=1000)), Run(110.03, 0.1, rng.normal(size=1000))]
    value, _ = transform_segments(runs, [Mask(41.0, 41.2, "spike")], range(2, 50), 4.0, np.array([0.25]))
    assert (2 + np.flatnonzero(np.isnan(value[:, 0]))).tolist() == [10, 11, 24, 25, 26, 27, 28]


def test_nominal_harmonics_match_a_transform_of_the_waveform():
    fractions, levels = [0, 0.17, 0.42, 0.53], [1, -1, 0, 0.5]
    samples = np.array(levels)[np.searchsorted(fractions, (np.arange(100_000) + 0.5) / 100_000) - 1]
    assert_allclose(
        waveform_harmonics(fractions, levels, np.arange(1, 8)), np.fft.fft(samples)[1:8] / 50_000, atol=1e-4
    )


def test_the_strongest_harmonics_within_reach_are_chosen():
    amplitude = abs(waveform_harmonics([0, 0.5], [1, -1], np.arange(1, 30)))
    assert strongest_harmonics(amplitude, np.arange(1, 30) < 30) == [1, 3, 5, 7, 9]
    assert strongest_harmonics(amplitude, np.arange(1, 30) < 5) == [1, 3]


def test_a_dropout_and_its_edges_are_not_used():
    current = np.linspace(1200, 1300, 100).astype(complex)
    current[40:60], current[[39, 60]], current[80] = 0.3, 700, np.nan
    assert np.flatnonzero(~steady_segments(current)).tolist() == [*range(39, 61), 80]


@pytest.mark.parametrize("segments", [8, 16, 30])
@pytest.mark.parametrize("masked", [0.0, 0.2])
@pytest.mark.parametrize("cycles_per_hop", [1.0, 3.0])
def test_stated_noise_is_the_real_error(segments, masked, cycles_per_hop):
    rng, time_s = np.random.default_rng(segments), centred(4000, segments)
    values = overlapping_noise(rng, 4000, segments, 2) + (0.3 + 0.002 * time_s)[..., None, None]
    values[rng.random(time_s.shape) < masked] = np.nan
    found = stacking.stack(values, time_s, cycles_per_hop=cycles_per_hop)
    ratio = abs(found.values - 0.3) / np.sqrt(np.einsum("...ii->...i", found.covariance).real)
    assert 0.92 < np.sqrt(np.nanmean(ratio**2)) < 1.06


def test_a_curved_field_is_given_at_the_centre():
    time_s = centred(50, 30)
    field = 1e5 * (1 + time_s / 1000) ** -3.0
    found = stacking.stack(
        field[..., None, None] + overlapping_noise(np.random.default_rng(1), 50, 30, 2), time_s
    )
    assert field[0].mean() / 1e5 > 1.007
    assert_allclose(found.values, 1e5, rtol=1e-4)


def test_the_covariance_predicts_the_noise_of_e_minus_z_h():
    rng, time_s, z = np.random.default_rng(2), centred(3000, 30), 0.7 + 0.5j
    values = overlapping_noise(rng, 3000, 30, 4)
    natural = 50 * overlapping_noise(rng, 3000, 30, 1)[..., 0]
    values[..., 0] += z * natural
    values[..., 3] += natural
    values[:, 11, :, 3] = np.nan
    weight = np.array([1, 0, 0, -z])

    errors = {}
    for name, groups in (("separate", stacking.SEPARATE), ("joint", stacking.JOINT)):
        found = stacking.stack(values, time_s, groups)
        errors[name] = np.sqrt(np.mean(abs(found.values @ weight) ** 2))
        stated = np.sqrt(np.mean((weight @ found.covariance @ weight.conj()).real))
        # A lone segment that only E kept overlaps no other, so its share is stated a little high.
        assert 0.98 < stated / errors[name] < (1.25 if name == "separate" else 1.05)
        assert found.segments[0, 0].tolist() == ([30, 30, 29, 29] if name == "separate" else [29] * 4)
    assert errors["separate"] > 4 * errors["joint"]


def test_a_stack_is_never_extrapolated_from_one_side():
    values = overlapping_noise(np.random.default_rng(3), 2, 30, 2)
    values[0, :16] = np.nan
    assert np.isnan(stacking.stack(values, centred(2, 30)).values[:, 0, 0]).tolist() == [True, False]


def test_calibration_undoes_gain_moment_and_skewed_sensors():
    field = complex_noise(np.random.default_rng(4), 4)
    azimuths, gains = np.radians([10, 95, 180, 90]), np.array([2e9, -1e9j, 3e6, 4e6])
    along = np.repeat(field[::2], 2) * np.cos(azimuths) + np.repeat(field[1::2], 2) * np.sin(azimuths)
    counts = np.stack([along * gains * 3e5j, np.zeros(4)])[:, None, None, :]
    sensors = {
        n: Sensor(flat(g), a)
        for n, g, a in zip(("ex", "ey", "hx", "hy"), gains, np.degrees(azimuths), strict=True)
    }
    along_sensors = stacking.CountsToFields.of(sensors, np.array([0.25]), 4).segments(
        counts, np.array([[3e5j]])
    )
    level = on_level_axes(along_sensors, np.zeros(1), 4.0, [SensorEpoch(-np.inf, np.inf, sensors)])
    assert_allclose(level.value[0, 0], field)
