"""The examples' key figures, which docs/papers.md quotes."""

import runpy
from pathlib import Path

import pytest
from numpy.testing import assert_allclose


def example(name):
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


def test_mittet_and_morten(tmp_path):
    found = example("mittet_morten")["reproduce"](tmp_path).loc[[2000, 300, 100, 40]]
    assert_allclose(found["scattered"], [1.194e-13, 1.953e-13, 5.388e-13, 7.783e-13], rtol=0.003)
    assert_allclose(found["sensitivity"], [33.9, 20.1, 21.8, 20.6], rtol=0.003)
    assert list(found["offset_m"]) == [7200, 6400, 6300, 5700]
    assert_allclose(found["thin_resistor_gain"], found["shallow_water_gain"], rtol=0.02)


def test_chen_and_alumbaugh(tmp_path):
    found = example("chen_alumbaugh")["reproduce"](tmp_path)["detectability"]
    deep, shallow = found[0.25, 3000, "raw"], found[0.25, 100]
    assert 1.8 < deep < 2.4 and shallow["raw"] < 1.2 < found[0.0625, 100, "raw"]
    assert (shallow[["bucking", "frequency_derivative", "mt_stripping"]] > deep).all()


def test_nguyen(tmp_path):
    nguyen = example("nguyen")
    gain = nguyen["differencing"](tmp_path)["gain"]
    assert gain[4000, 1e-15, 0.2] > 10 and gain[4000, 1e-14].max() < 2
    left = nguyen["airwave_left"](tmp_path)
    assert_allclose(left.loc[[0.35, 0.75]], [[7, 14, 27], [25, 45, 71]], atol=0.5)
    assert_allclose(nguyen["towing"](tmp_path)["median"], 1, atol=0.005)


def test_hansen(tmp_path):
    found = example("hansen")["reproduce"](tmp_path)[0.4]
    assert_allclose(found["apparent resistivity (ohm m)"], 2.83, rtol=0.03)
    assert found["noise reduction, largest"] > 30
    assert_allclose(found["scatter reduction, rms"], found["noise reduction, rms"], rtol=0.3)
    assert found["reach after suppression (km)"] > found["reach of the raw field (km)"]


@pytest.mark.slow
def test_knaak(tmp_path):
    pytest.importorskip("emg3d", reason="needs the extra 'emg3d'")
    found = example("knaak")["reproduce"](tmp_path)
    anomaly, noise = found.loc["over a reservoir, 6-8 km"], found.loc["noise, 15-25 km"]
    gap = found.loc["gap over reservoir, 4-6 km"]
    assert anomaly["2D"] > 1.5 * anomaly["no aperture"] and anomaly["crossline"] > anomaly["no aperture"]
    assert noise["2D"] < noise["no aperture"] / 8 and noise["crossline"] < noise["no aperture"] / 2
    assert gap["crossline"] < 45 and gap["2D"] > 60
