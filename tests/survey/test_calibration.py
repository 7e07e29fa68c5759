"""Calibrations from the channels table and its response files."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seastack.pipeline.survey.load import load_survey
from seastack.pipeline.survey.sensors.units import field_unit
from seastack.stages.acquisition.responses import Tabulated
from support.calibration import NANOTESLA, F, by_component
from support.surveys import COIL, refusal, write_survey


def test_a_table_gives_counts_per_si_unit(tmp_path):
    channels = pickle.loads(pickle.dumps(by_component(write_survey(tmp_path))))
    assert_allclose(channels["ex"].response(F), 1 / 2e-6)
    assert_allclose(channels["hy"].response(F), 1j * F / (0.5 * NANOTESLA))
    assert [(c.code, c.azimuth_deg) for c in channels.values()] == [
        ("BQ1", 0),
        ("BQ2", 90),
        ("BF1", 0),
        ("BF2", 90),
    ]


def test_a_table_is_not_extrapolated(tmp_path):
    response = by_component(write_survey(tmp_path))["hx"].response
    assert np.isnan(response(np.array([0, 0.0099, 0.01, 4, 4.0001, 4.01]))).tolist() == [1, 1, 0, 0, 0, 1]
    assert_allclose(response.band_hz, [0.01, 4], rtol=2e-4)


def test_interpolation_follows_a_filter_through_the_wrap_of_its_phase():
    def exact(f):
        return 1j * f / (0.05 + 1j * f) / (1 + 1j * f / 3) ** 4

    knots, between = np.geomspace(1e-3, 100, 51), np.geomspace(1e-3, 100, 777)
    table = Tabulated.of(knots, abs(exact(knots)), np.angle(exact(knots), deg=True))
    assert_allclose(table(between), exact(between), rtol=2e-3)


def test_the_fingerprint_follows_the_numbers_alone(tmp_path):
    def fingerprint(*edits):
        return by_component(write_survey(tmp_path, *edits))["hx"].response.fingerprint

    assert fingerprint() == fingerprint(("coil.csv", ",", ";"), ("channels.csv", "nT", "nanotesla"))
    assert (
        len(
            {
                fingerprint(),
                fingerprint(("coil.csv", "4,90", "4,89")),
                fingerprint(("channels.csv", "0.5", "5")),
            }
        )
        == 3
    )


@pytest.mark.parametrize(
    ("spellings", "field", "size"),
    [
        ("V/m|V/M|volts per metre|V m-1|V·m⁻¹", "e", 1),
        ("µV/m|μV/m|uV/m|mV/km|MV/KM|milliVolt per kilometer|microvolts/meter", "e", 1e-6),
        ("nV/m|µV/km", "e", 1e-9),
        ("nT|NT|nanoTesla|gamma|ｎＴ", "h", NANOTESLA),
        ("pT", "h", NANOTESLA / 1000),
        ("T|tesla", "h", NANOTESLA * 1e9),
        ("A/m|amperes per meter", "h", 1),
    ],
)
def test_units(spellings, field, size):
    for spelling in spellings.split("|"):
        assert field_unit(spelling) == (field, pytest.approx(size, rel=1e-12, abs=0)), spelling


def test_other_units_are_not_fields():
    assert {field_unit(unit) for unit in ("m", "M/S", "V", "mV", "count", "nT/s", "mV/nT", "Pa", "")} == {
        None
    }


def test_a_scripps_response(tmp_path):
    path = write_survey(tmp_path, ("channels.csv", "coil.csv", "R1_ch1_.RSP"))
    (tmp_path / "R1_ch1_.RSP").write_text(
        "Coil 12\nfreq amp phase\n 4 4 90\n0.1 1.0D-1 90.\n.01\t.01\t90\nend\n"
    )
    assert_allclose(by_component(path)["hx"].response(F), 1j * F / (0.5 * NANOTESLA))
    (tmp_path / "R1_ch1_.RSP").write_text("Another maker\n.00010.00014  90.0\n.00020.00028  90.0\n")
    assert "line 2" in refusal(load_survey, path)


def test_a_phase_in_radians_is_noticed(tmp_path):
    path = write_survey(tmp_path, ("coil.csv", COIL.partition("\n")[2], "0.01,0.01,1.56\n4,0.97,0.24\n"))
    assert any("radians" in warning for warning in load_survey(path).warnings)


def test_a_recorded_channel_is_never_dropped_in_silence(tmp_path):
    row = "R1,BF2,hy,0.5,nT,coil.csv\n"
    assert "R1, channel BF2" in refusal(by_component, write_survey(tmp_path, ("channels.csv", row, "")))
    assert list(by_component(write_survey(tmp_path, ("channels.csv", row, "R1,BF2,None,,,\n")))) == [
        "ex",
        "ey",
        "hx",
    ]
    assert "nothing for this receiver" in refusal(
        by_component, write_survey(tmp_path, ("channels.csv", "R1", "R3"))
    )


def test_other_sensors_are_ignored_and_absent_ones_are_kept(tmp_path):
    channels = by_component(write_survey(tmp_path), ("bq1", "BDH", "BFZ"))
    assert [channel.code for channel in channels.values()] == ["bq1", "BQ2", "BF1", "BF2"]
    assert "the recorded BDH, BFZ have no calibration" in channels["ex"].notes[0]


def test_miniseed_needs_a_calibration(tmp_path):
    (tmp_path / "raw/R1").mkdir(parents=True)
    (tmp_path / "raw/R1/a.mseed").write_bytes(b"000001D ")
    path = write_survey(tmp_path, ("survey.toml", 'channels = "channels.csv"', ""))
    assert "`channels` or `stationxml`" in refusal(by_component, path)
