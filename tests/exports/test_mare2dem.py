import importlib.util
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seastack.pipeline.exports import export
from support.emdata import read_emdata
from support.known_run import (
    MT_HZ,
    MT_NOISE,
    MT_STRIKE_DEG,
    MU_0,
    SITES,
    TE_OHM_M,
    TM_OHM_M,
    UNCERTAINTY,
    forward,
    known_tables,
    write_run,
)

# Key's table: the type of log10 amplitude, and for it the type of phase, the axis, and whether it is B.
TYPES = {27: (22, 0, 0), 28: (24, 1, 0), 29: (26, 2, 0), 37: (32, 0, 1), 38: (34, 1, 1), 39: (36, 2, 1)}


def exported(run, folder, **options):
    export(run, "mare2dem", folder / "line.emdata", **options)
    return read_emdata(folder / "line.emdata")


def of_type(file, *types):
    return file["Data"][np.isin(file["Data"][:, 0], types)]


@pytest.mark.parametrize("options", [{}, {"strike_deg": 100.0, "receivers": ["R2"]}])
def test_fields_are_those_of_the_files_own_geometry(known, tmp_path, options):
    file = exported(known, tmp_path, data="csem", **options)
    assert (file["Format"], file["Phase"], file["Reciprocity"]) == ("EMData_2.2", "lead", "no")
    assert len(file["Data"]) == len(known_tables()["fields"]) * (1 if options else 2)
    for amplitude_type, (phase_type, axis, magnetic) in TYPES.items():
        amplitudes, phases = of_type(file, amplitude_type), of_type(file, phase_type)
        assert_array_equal(amplitudes[:, 1:4], phases[:, 1:4])
        rows = pd.DataFrame(amplitudes[:, 1:4].astype(int) - 1, columns=["frequency", "tx", "rx"])
        rows["value"] = 10 ** amplitudes[:, 4] * np.exp(1j * np.radians(phases[:, 4]))
        assert len(rows) == len(file["Data"]) / 12
        for (tx, rx), pair in rows.groupby(["tx", "rx"]):
            *source, length_m = map(float, file["Transmitters"][tx][:6])
            x, y, z, theta, *tilts_and_length = map(float, file["CSEM Receivers"][rx][:7])
            assert tilts_and_length == [0, 0, 0]
            sensor = (x, y, z, theta + 90 * (axis == 1), 90 * (axis == 2))
            field = forward(
                source, length_m, sensor, magnetic, file["CSEM Frequencies"][pair["frequency"], 0]
            )
            assert_allclose(pair["value"], field * (MU_0 if magnetic else 1), rtol=2e-4)


def test_opposite_lines_share_a_receiver_whose_y_is_inline(known, tmp_path):
    file = exported(known, tmp_path, lines=["L1", "L2"], components=["ex", "hy"], data="csem")
    assert [(float(row[3]), row[7]) for row in file["CSEM Receivers"]] == [(0, "R1"), (0, "R2")]
    assert set(file["Data"][:, 0]) == {28, 24, 37, 32}


def test_the_origin_puts_receivers_back_on_the_map_whatever_the_cuts(known, tmp_path):
    file = exported(known, tmp_path)
    zone, north, east, strike = file["UTM"].split()
    assert (zone, float(strike)) == ("34N", MT_STRIKE_DEG)
    for row, site in zip(file["MT Receivers"], SITES, strict=True):
        step = complex(float(row[0]), float(row[1])) * np.exp(1j * np.radians(float(strike)))
        assert_allclose([float(east) + step.imag, float(north) + step.real], site, rtol=0, atol=0.002)
    cut = exported(known, tmp_path, receivers=["R2"], min_offset_m=2500)
    assert float(cut["MT Receivers"][0][1]) == pytest.approx(float(file["MT Receivers"][1][1]), abs=0.002)


def test_errors_match_the_scatter_of_noisy_data(tmp_path):
    tables, random = known_tables([f"R{n}" for n in range(12)]), np.random.default_rng(5)
    options = {"mt_error_floor": 0.0}
    exact = exported(write_run(tmp_path / "exact", tables), tmp_path, **options)["Data"]
    for table, error in ((tables["fields"], "uncertainty"), (tables["impedance"], "noise")):
        table[["real", "imag"]] += (
            random.normal(size=(len(table), 2)) * table[[error]].to_numpy() / np.sqrt(2)
        )
    noisy = exported(write_run(tmp_path / "noisy", tables), tmp_path, **options)["Data"]
    misfit = ((noisy[:, 4] - exact[:, 4] + 180) % 360 - 180) / noisy[:, 5]
    for types in ([27, 28, 29, 37, 38, 39], [22, 24, 26, 32, 34, 36], [123, 125], [104, 106]):
        sample = misfit[np.isin(noisy[:, 0], types)]
        assert sample.std() == pytest.approx(1, abs=3 / np.sqrt(2 * len(sample)))


def test_floors_raise_only_smaller_errors(known, tmp_path):
    floored = exported(known, tmp_path, error_floor=0.04, mt_error_floor=0.02)
    for kind, error in {28: 0.017372, 24: 2.29183, 123: 0.017372, 104: 1.14592}.items():  # as in Key's demo
        assert_allclose(of_type(floored, kind)[:, 5], error, rtol=2e-5)
    low = exported(known, tmp_path, error_floor=0.001)
    assert_allclose(of_type(low, 24)[:, 5], np.degrees(UNCERTAINTY / np.sqrt(2)), rtol=1e-6)
    assert_allclose(of_type(low, 104)[:, 5], np.degrees(MT_NOISE / np.sqrt(2)), rtol=1e-6)


def test_te_and_tm_are_on_the_strike_with_phases_in_the_first_quadrant(known, tmp_path):
    file = exported(known, tmp_path, data="mt")
    assert "Transmitters" not in file
    assert_allclose(file["MT Frequencies"][:, 0], MT_HZ)
    assert_allclose(10 ** of_type(file, 123)[:, 4], np.full(8, TE_OHM_M), rtol=1e-6)
    assert_allclose(10 ** of_type(file, 125)[:, 4], np.full(8, TM_OHM_M), rtol=1e-6)
    assert_allclose(of_type(file, 104, 106)[:, 4], np.full(16, 45.0))
    assert_array_equal(file["Data"][:, 2], file["Data"][:, 3])


def test_without_a_source_the_profile_runs_through_the_receivers(mt_only, tmp_path):
    file = exported(mt_only, tmp_path)
    assert file["UTM"].startswith("0N ")
    places = np.array([row[:2] for row in file["MT Receivers"]], float)
    assert_allclose(places, [[0, 0], [0, np.hypot(*np.subtract(*SITES))]], atol=0.002)


def test_a_dead_channel_costs_only_the_modes_that_need_it(tmp_path):
    tables = known_tables()
    tables["impedance"].loc[
        tables["impedance"]["component"].isin(["yx", "yy"]), ["real", "imag", "noise"]
    ] = np.nan
    run = write_run(tmp_path / "run", tables)
    assert set(exported(run, tmp_path, data="mt", strike_deg=0.0)["Data"][:, 0]) == {123, 104}
    assert set(exported(run, tmp_path, data="mt", strike_deg=90.0)["Data"][:, 0]) == {125, 106}
    assert "MT Receivers" not in exported(run, tmp_path)


@pytest.mark.parametrize(
    ("column", "value", "reason"),
    [("origin", "far_offsets", "no MT measurement"), ("oriented", False, "heading is unknown")],
)
def test_an_impedance_that_would_mislead_is_left_out(tmp_path, column, value, reason):
    tables = known_tables()
    tables["impedance"].loc[tables["impedance"]["receiver"] == "R1", column] = value
    done = export(write_run(tmp_path / "run", tables), "mare2dem", tmp_path / "a.emdata")
    assert [row[-1] for row in read_emdata(done.files[0])["MT Receivers"]] == ["R2"]
    assert any(reason in note and "R1" in note for note in done.notes)


def test_noise_is_cut_by_default_and_crossing_lines_are_noted(tmp_path):
    tables = known_tables()
    tables["fields"].loc[tables["fields"]["frequency_hz"] == 0.75, "noise"] *= 50
    run = write_run(tmp_path / "run", tables)
    assert exported(run, tmp_path)["CSEM Frequencies"].ravel().tolist() == [0.25]
    assert exported(run, tmp_path, min_snr=1.5)["CSEM Frequencies"].ravel().tolist() == [0.25, 0.75]
    assert "off the profile" in export(run, "mare2dem", tmp_path / "a").notes[0]
    assert export(run, "mare2dem", tmp_path / "a", lines=["L1", "L2"]).notes == ()


@pytest.fixture
def pycsamt_reader(monkeypatch):
    """Its one module needs only numpy, so the package's 800 MB of dependencies can stay uninstalled."""
    package = importlib.util.find_spec("pycsamt")
    if package is None:
        pytest.skip("pycsamt (LGPL) is not installed; `pip install --no-deps pycsamt==2.6.4` is enough")
    path = Path(package.origin).parent / "models/mare2dem/iotools/emdata.py"
    spec = importlib.util.spec_from_file_location("pycsamt_emdata", path)
    module = importlib.util.module_from_spec(spec)
    monkeypatch.setitem(sys.modules, spec.name, module)
    spec.loader.exec_module(module)
    return module.read_emdata


def test_pycsamt_reads_the_same(known, mt_only, tmp_path, pycsamt_reader):
    ours, theirs = exported(known, tmp_path), pycsamt_reader(tmp_path / "line.emdata")
    assert_array_equal(theirs.data, ours["Data"])
    assert (theirs.utm.grid, theirs.utm.hemi, theirs.utm.theta) == (34, "N", MT_STRIKE_DEG)
    assert (theirs.utm.north0, theirs.utm.east0) == tuple(map(float, ours["UTM"].split()[1:3]))
    assert theirs.csem.phase_convention == "lead"
    assert_array_equal(theirs.csem.frequencies, ours["CSEM Frequencies"][:, 0])
    assert_array_equal(theirs.mt.frequencies, MT_HZ)
    for numbers, names, rows, columns in (
        (theirs.csem.transmitters, theirs.csem.transmitter_name, ours["Transmitters"], 6),
        (theirs.csem.receivers, theirs.csem.receiver_name, ours["CSEM Receivers"], 7),
        (theirs.mt.receivers, theirs.mt.receiver_name, ours["MT Receivers"], 8),
    ):
        assert_array_equal(numbers[:, :columns], np.array([row[:columns] for row in rows], float))
        assert names == [row[-1] for row in rows]

    ours, theirs = exported(mt_only, tmp_path), pycsamt_reader(tmp_path / "line.emdata")
    assert_array_equal(theirs.data, ours["Data"])
