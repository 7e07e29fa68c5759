import numpy as np
import pytest
from mt_metadata.transfer_functions.core import TF
from mt_metadata.transfer_functions.io.edi import EDI
from numpy.testing import assert_allclose
from pyproj import Transformer

from seastack.pipeline.errors import InputError
from seastack.pipeline.exports import export
from seastack.pipeline.readers.edi import read_edi
from support.known_run import (
    CRS,
    MT_HZ,
    MT_NOISE,
    MT_STRIKE_DEG,
    MU_0,
    SITES,
    TE_OHM_M,
    TM_OHM_M,
    WATER_M,
    known_impedance,
    known_tables,
    write_run,
)


def read(path):
    function = TF(path)
    function.read()
    return function


def test_mt_metadata_finds_the_earth_on_its_true_strike(known, tmp_path):
    done = export(known, "edi", tmp_path / "edi")
    assert [path.name for path in done.files] == ["R1.edi", "R2.edi"]
    site = read(done.files[1])
    assert (site.station, site.elevation) == ("R2", -WATER_M)
    assert_allclose(site.period, 1 / MT_HZ[::-1])

    convergence = (site.longitude - 21) * np.sin(np.radians(site.latitude))  # zone 34's meridian is 21 E
    angle = np.radians(MT_STRIKE_DEG + convergence - EDI(done.files[1]).rotation_angle[0])
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    tensor = turn @ site.impedance.values @ turn.T
    resistivity = 0.2 * site.period[:, None, None] * abs(tensor) ** 2
    assert_allclose(resistivity, [[[0, TE_OHM_M], [TM_OHM_M, 0]]] * 4, rtol=1e-6, atol=1e-8)
    assert_allclose(np.angle(tensor[:, [0, 1], [1, 0]], deg=True), [[45, -135]] * 4, atol=1e-5)
    assert_allclose(site.impedance_error.values / abs(tensor[:, :1, 1:]), MT_NOISE, rtol=1e-6)


@pytest.mark.parametrize(
    ("crs", "place"), [(CRS, SITES[0]), ("EPSG:32730", (780e3, 9_944e3)), ("EPSG:32724", (400e3, 7_500e3))]
)
def test_positions_survive_in_every_hemisphere(tmp_path, crs, place):
    tables = known_tables(["R1"])
    tables["receivers"][["easting_m", "northing_m"]] = place
    export(write_run(tmp_path / "run", tables, crs=crs), "edi", tmp_path / "one.edi")
    site = read(tmp_path / "one.edi")
    found = Transformer.from_crs(4326, crs, always_xy=True).transform(site.longitude, site.latitude)
    assert_allclose(found, place, rtol=0, atol=0.05)


def test_a_survey_without_a_crs_says_that_it_has_no_latitude(mt_only, tmp_path):
    done = export(mt_only, "edi", tmp_path)
    assert "no crs" in done.notes[0]
    assert read(done.files[0]).latitude == 0
    assert f"Easting {SITES[0][0]:.2f} m" in done.files[0].read_text()


def test_seastack_reads_back_the_same_tensor_and_errors(mt_only, tmp_path):
    found = read_edi(export(mt_only, "edi", tmp_path).files[0])
    assert_allclose(found.tensor, known_impedance(), rtol=1e-7)
    assert_allclose(found.noise[:, 0, 1], MT_NOISE * np.sqrt(2 * np.pi * MT_HZ * MU_0 * TE_OHM_M), rtol=1e-7)


def test_noisy_tensors_are_left_out_and_missing_elements_are_empty(tmp_path):
    tables = known_tables(["R1"])
    rows = tables["impedance"]
    rows.loc[rows["frequency_hz"] == 0.001, "noise"] *= 500
    rows.loc[(rows["frequency_hz"] == 0.25) & (rows["component"] == "xx"), "real"] = np.nan
    done = export(write_run(tmp_path / "run", tables), "edi", tmp_path / "edi", min_snr=2)
    assert_allclose(read(done.files[0]).period, [4 / 3, 4, 100])
    assert done.files[0].read_text().count("1.00000000E+32") == 3


def test_a_tensor_on_unknown_axes_is_not_passed_off_as_north(tmp_path):
    tables = known_tables()
    tables["impedance"]["oriented"] = False
    with pytest.raises(InputError, match="'R1', 'R2', whose heading is unknown"):
        export(write_run(tmp_path / "run", tables), "edi", tmp_path / "edi")


def test_one_file_cannot_hold_two_receivers(known, tmp_path):
    with pytest.raises(InputError, match="holds one receiver"):
        export(known, "edi", tmp_path / "both.edi")
