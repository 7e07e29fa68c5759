"""The estimator on series made in the frequency domain, where E = Z H holds exactly."""

import numpy as np
import pytest

from seastack.stages.acquisition.sensors import Sensor
from seastack.stages.arrays import MU_0
from seastack.stages.forward.plane_wave import plane_wave_impedance
from seastack.stages.mt.bands import Band
from seastack.stages.mt.impedance import default_frequencies, estimate_impedance
from seastack.stages.mt.record import NaturalRecord
from seastack.stages.mt.stretch import Stretch
from seastack.stages.timeseries.levels import decimation_levels, to_levels
from seastack.stages.timeseries.run import Run
from support.runs import rms
from support.signals import complex_noise, flat, two_dimensional_tensor

RATE_HZ, SAMPLES = 1.0, 2**15


def coil(frequency_hz):
    return 1e6j * frequency_hz / (0.05 + 1j * frequency_hz)


SENSORS = {
    "ex": Sensor(flat(1e9), 0),
    "ey": Sensor(flat(1e9), 90),
    "hx": Sensor(coil, 0),
    "hy": Sensor(coil, 90),
}


def recorded(seed, e_noise, h_noise, remote_noise=(), samples=SAMPLES):
    """Counts at a receiver and its remotes. Each noise is a share of the natural field."""
    rng, frequency_hz = np.random.default_rng(seed), np.fft.rfftfreq(samples, 1 / RATE_HZ)[1:]
    h = complex_noise(rng, 2, len(frequency_hz))
    z = two_dimensional_tensor(frequency_hz)
    e = np.einsum("fij,jf->if", z, h) + e_noise * abs(z[:, 0, 1]) * complex_noise(rng, *h.shape)

    def counts(names, fields):
        spectra = (
            one * SENSORS[name].response(frequency_hz) / frequency_hz
            for name, one in zip(names, fields, strict=True)
        )
        return {name: np.fft.irfft(np.r_[0, one]) for name, one in zip(names, spectra, strict=True)}

    noisy = [h + share * complex_noise(rng, *h.shape) for share in (h_noise, *remote_noise)]
    return counts(SENSORS, [*e, *noisy[0]]), [counts(("hx", "hy"), one) for one in noisy[1:]]


def estimate(local, remote, frequency_hz=None):
    levels, always = decimation_levels(RATE_HZ), np.array([[-np.inf, np.inf]])

    def on_levels(counts):
        return {
            name: to_levels([Run(0.0, 1 / RATE_HZ, x)], always, levels, 0, SAMPLES)
            for name, x in counts.items()
        }

    record, series = (
        NaturalRecord(SENSORS, [SENSORS] * len(remote), 0.4),
        [on_levels(one) for one in (local, *remote)],
    )
    for level in levels:
        own, *others = ({name: x[level] for name, x in one.items()} for one in series)
        stretch = Stretch(level.rate_hz, level.times_s(0, SAMPLES), own, others)
        (record.add_slow if level == levels[-1] else record.add)(stretch, levels[0].rate_hz)
    bands = Band.stacked(record.bands)
    return estimate_impedance(bands, default_frequencies(bands) if frequency_hz is None else frequency_hz)


def errors(found):
    """Relative, and over the stated noise."""
    z = found.impedance.take(found.impedance.measured)
    true = two_dimensional_tensor(z.frequency_hz)
    return abs(z.tensor - true) / abs(true).max((1, 2), keepdims=True), abs(z.tensor - true) / z.noise


def test_a_half_space_has_45_degrees_and_its_own_resistivity():
    z = plane_wave_impedance(np.array([0.1, 2.0]), [7.0, 7.0], [300.0])
    assert np.allclose(np.angle(z, deg=True), 45)
    assert np.allclose(abs(z) ** 2 / (2 * np.pi * np.array([0.1, 2.0]) * MU_0), 7)


def test_a_2d_tensor_is_recovered_with_its_signs():
    found = estimate(*recorded(0, 0.003, 0.003, [0.003]), np.geomspace(0.005, 0.35, 9))
    assert errors(found)[0].max() < 0.004
    assert found.coherence.min() > 0.99


@pytest.mark.parametrize(
    ("e_noise", "h_noise", "remote"),
    [(0.02, 0.02, [0.02]), (0.3, 0.3, [0.3]), (0.1, 0.7, [0.7, 0.5]), (0.1, 0.1, []), (0.4, 0.4, [])],
)
def test_stated_errors_are_honest(e_noise, h_noise, remote):
    ratios = np.concatenate(
        [errors(estimate(*recorded(seed, e_noise, h_noise, remote)))[1] for seed in range(4)]
    )
    assert 0.7 < rms(ratios) < 1.25
    assert ratios.max() < 4.5


def test_a_single_sites_error_covers_the_worst_case_of_all_noise_in_h():
    ratios = errors(estimate(*recorded(0, 0.0, 0.3)))[1]
    assert 0.7 < rms(ratios) < 1.5  # the bias is then at its bound, of which 1 / sqrt(2) is stated


def test_a_remote_reference_removes_the_bias_of_noise_in_h():
    local, remote = recorded(1, 0.05, 0.4, [0.2])
    frequency_hz = np.array([0.05, 0.1, 0.2])
    single, referenced = (
        estimate(local, one, frequency_hz).impedance.tensor[:, 0, 1] for one in ([], remote)
    )
    true = two_dimensional_tensor(frequency_hz)[:, 0, 1]
    assert np.mean(single / true).real == pytest.approx(1 / 1.16, abs=0.02)
    assert np.mean(referenced / true).real == pytest.approx(1, abs=0.015)


def test_a_bad_reference_is_passed_over():
    local, remote = recorded(2, 0.1, 0.2, [300.0, 0.1])
    assert (estimate(local, remote, np.array([0.01, 0.1])).reference == 2).all()
    spoiled = estimate(local, remote[:1], np.array([0.01, 0.1]))
    assert (spoiled.reference == 0).all()
    assert errors(spoiled)[0].max() < 0.08


@pytest.mark.parametrize("channel", ["ex", "hy", "remote"])
def test_outliers_are_weighted_down(channel):
    local, remote = recorded(3, 0.03, 0.03, [0.03])
    x = remote[0]["hx"] if channel == "remote" else local[channel]
    x[np.arange(1000, SAMPLES, 4000)] += 3000 * np.diff(x).std()
    assert errors(estimate(local, remote, np.array([0.05, 0.1, 0.2])))[0].max() < 0.01


def test_periods_that_the_record_cannot_support_are_left_out():
    found = estimate(*recorded(4, 0.05, 0.05, samples=2048), np.array([1e-5, 1e-3, 0.05, 0.3, 0.49, 20.0]))
    assert found.impedance.measured.tolist() == [False, False, True, True, False, False]
    assert np.isnan(found.impedance.tensor[[0, 1, 4, 5]]).all()


def test_without_a_natural_field_the_errors_exceed_the_values():
    local, _ = recorded(5, 0.1, 0.1)
    unrelated = recorded(6, 0, 0, [0])[1][0], recorded(7, 0, 0, [0])[1][0]
    found = estimate(local | unrelated[0], unrelated[1:])
    assert (found.impedance.relative_noise[found.impedance.measured] > 0.5).all()
    assert np.nanmedian(found.coherence) < 0.05
