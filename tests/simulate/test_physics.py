"""The simulator's fields and noise, against direct calls of empymod and closed forms."""

import empymod
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.constants import mu_0

from seastack.stages.simulation import noise
from seastack.stages.simulation.periodic import fourier_amplitudes, synthesise
from seastack.stages.simulation.wire import WireFields

LAYERS = (0.3125, 1.5, 60, 2)


@pytest.mark.parametrize("water", [100, 1500])
def test_the_table_matches_a_finite_wire(water):
    frequency, interfaces = np.array([0.25, 2.75]), (water, water + 1000, water + 1060)
    table = WireFields(frequency, interfaces, LAYERS, (water - 37, water - 23), 15_000, dipping=True)
    random = np.random.default_rng(water)
    for distance in (1000, 1300, 3700, 9000):
        bearing, azimuth, dip, depth = random.uniform([0, 0, -2, water - 32], [2 * np.pi, 360, 2, water - 28])
        north, east = distance * np.cos(bearing), distance * np.sin(bearing)
        turn, tilt = np.radians([azimuth, dip])
        half = 135 * np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
        wire = np.stack([-half, half], 1) + np.array([[0], [0], [depth]])

        found = table(*np.array([[north, east, depth, azimuth, dip]]).T, 270)[0]

        for magnetic, part in ((False, found[:, :3]), (True, found[:, 3:])):
            sensors = [[north] * 3, [east] * 3, [water] * 3, [0, 90, 0], [0, 0, 90]]
            direct = empymod.bipole(
                list(wire.ravel()), sensors, [0, *interfaces], [2e14, *LAYERS], frequency,
                epermH=np.zeros(5), srcpts=5, mrec=magnetic, verb=0,
            )  # fmt: skip
            assert (np.linalg.norm(part - direct, axis=1) < 1e-3 * np.linalg.norm(direct, axis=1)).all()


def test_h_obeys_the_right_hand_rule_and_the_airwave_is_a_plane_wave():
    """With x north, y east and z down, H under a northward current points west."""
    table = WireFields(np.array([1e-4, 1.0]), (100,), (0.3, 0.3), (69, 71), 30_000, dipping=False)
    under, far = table(np.array([0, 25_000]), np.zeros(2), np.full(2, 70), np.zeros(2), np.zeros(2), 270)

    biot_savart = 1 / (2 * np.pi * 30 * np.hypot(135, 30)) / 2
    assert_allclose(under[0, 4].real, -biot_savart, rtol=0.08)  # the surface bends the return current
    assert_allclose(far[1, 0] / far[1, 4], np.sqrt(2j * np.pi * mu_0 * 0.3), rtol=2e-3)


def test_harmonics_match_a_transform_of_the_sampled_waveform():
    waveform = ((0, 1), (0.17, -1), (0.42, 0), (0.67, 1))
    fraction = (np.arange(100_000) + 0.5) / 100_000
    levels = np.array([1, -1, 0, 1])[np.searchsorted([0.17, 0.42, 0.67], fraction)]
    harmonics = np.arange(1, 9)
    expected = 2 * np.exp(-2j * np.pi * np.outer(harmonics, fraction)) @ levels / len(levels)
    assert_allclose(fourier_amplitudes(waveform, harmonics), expected, atol=1e-6)


def test_synthesis_matches_the_plain_sum():
    frequency, time = np.array([0.2, 1.4]), 1234.567 + 0.0800001 * np.arange(1001)

    def amplitudes(time):
        return np.exp((0.002 + 0.01j) * (time - 1234))[:, None, None] * np.array([[1, 2j], [3, -1]])

    plain = np.einsum("tfc,tf->ct", amplitudes(time), np.exp(2j * np.pi * np.outer(time, frequency))).real
    assert_allclose(synthesise(amplitudes, frequency, time[0], 0.0800001, len(time)), plain, atol=1e-7)


def test_resampling_follows_a_drifting_clock():
    def series(first, count):
        return np.sin(1.3 * (first + np.arange(count)))

    found = noise.resample(series, -17.3, 1 + 2e-6, 300_000, 20_000)
    assert_allclose(found, np.sin(1.3 * (-17.3 + (1 + 2e-6) * np.arange(300_000, 320_000))), atol=0.01)


def test_white_noise_does_not_depend_on_how_it_is_cut():
    whole = noise.white([1], -40_000, 100_000)
    assert (whole[50_000:] == noise.white([1], 10_000, 50_000)).all()


def test_the_layered_impedance_matches_a_far_airwave():
    table = WireFields(np.array([0.5]), (50, 450, 650), (0.3, 1, 5, 0.5), (19, 21), 60_000, dipping=False)
    field = table(*np.array([[50_000.0, 0, 20, 0, 0]]).T, 100)[0, 0]
    expected = noise.layered_impedance(np.array([0.5]), (1, 5, 0.5), (400, 200))
    assert_allclose(field[0] / field[4], expected, rtol=2e-3)
