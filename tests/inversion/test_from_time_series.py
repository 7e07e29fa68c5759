"""Raw records in, resistivity out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seastack.pipeline import run
from seastack.pipeline.inversion import invert
from seastack.pipeline.simulate import SMALL, Fault, simulate, sites

CHOICES = [["raw"], ["mt_suppression"], ["raw", "frequency_difference"]]


def processed_survey(survey, out):
    return run(survey, out, survey.parent / "config.toml", workers=1)


def inverted(results, folder, methods, receiver):
    (folder / "start.toml").write_text("resistivity_ohm_m = [1]")
    tables = invert(results.folder, folder / "start.toml", folder / "out", methods, [receiver], workers=1)
    return tables["model"]["top_m"].to_numpy(), tables["model"]["resistivity_ohm_m"].to_numpy(), tables["fit"]


def thickness_between(top_m, upper, lower):
    return np.diff(np.clip([*top_m, np.inf], upper, lower))


@pytest.fixture(scope="module")
def shelf(shared, tmp_path_factory):
    return processed_survey(shared / "surveys/shelf/survey.toml", tmp_path_factory.mktemp("shelf"))


@pytest.fixture(scope="module")
def barren(tmp_path_factory):
    folder = tmp_path_factory.mktemp("barren")
    scenario = SMALL.but(resistivity_ohm_m=(2.0,), thickness_m=(), receivers=sites(2))
    return processed_survey(simulate(folder / "survey", scenario), folder / "out")


@pytest.mark.parametrize(
    "receiver", ["R02", *(pytest.param(n, marks=pytest.mark.slow) for n in ("R01", "R03"))]
)
@pytest.mark.parametrize("methods", CHOICES, ids="+".join)
def test_the_shelf_reservoir_is_found(shelf, tmp_path, methods, receiver):
    top_m, resistivity, fit = inverted(shelf, tmp_path, methods, receiver)
    peak = resistivity.argmax()
    assert fit["fitted"][0]
    assert_allclose(top_m[peak : peak + 2], 1025, atol=150)  # the whole layer, top and bottom
    assert (resistivity - 2) @ thickness_between(top_m, 500, 1800) == pytest.approx(4900, rel=0.2)
    assert resistivity @ thickness_between(top_m, 0, 400) / 400 == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize("methods", CHOICES, ids="+".join)
def test_no_reservoir_appears_where_there_is_none(barren, tmp_path, methods):
    _, resistivity, fit = inverted(barren, tmp_path, methods, "R02")
    assert fit["fitted"][0]
    assert_allclose(resistivity, 2, rtol=0.03)


@pytest.mark.slow
def test_a_deeper_reservoir_in_deep_water(tmp_path):
    earth = {"resistivity_ohm_m": (1.0, 50.0, 1.0), "thickness_m": (1400.0, 80.0)}
    scenario = SMALL.but(water_depth_m=1500, dip_deg=4, receivers=sites(2), **earth)
    results = processed_survey(simulate(tmp_path / "survey", scenario), tmp_path / "run")
    top_m, resistivity, _ = inverted(results, tmp_path, ["raw"], "R02")
    assert top_m[resistivity.argmax() :][:2].mean() == pytest.approx(1440, abs=150)
    assert (resistivity - 1) @ thickness_between(top_m, 700, 2200) == pytest.approx(3920, rel=0.2)


@pytest.mark.slow
def test_a_fault_that_the_run_found_is_repeated(tmp_path):
    scenario = SMALL.but(receivers=sites(2), faults=(Fault("gain", "R01", "ex"),))
    results = processed_survey(simulate(tmp_path / "survey", scenario), tmp_path / "run")
    assert "flagged it (gain" in inverted(results, tmp_path, ["raw"], "R01")[2]["message"][0]


@pytest.mark.slow
def test_a_dead_coil_does_not_reach_the_model(tmp_path):
    earth = {"resistivity_ohm_m": (2.0,), "thickness_m": ()}
    scenario = SMALL.but(receivers=sites(2), faults=(Fault("dead", "R01", "hx"),), **earth)
    results = processed_survey(simulate(tmp_path / "survey", scenario), tmp_path / "run")
    _, resistivity, fit = inverted(results, tmp_path, ["raw"], "R01")
    assert fit["fitted"][0]
    assert_allclose(resistivity, 2, rtol=0.03)
