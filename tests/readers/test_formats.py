"""Scripps, MTH5 and obspy's formats, and that all formats agree."""

import gzip
import pickle
import sys

import h5py
import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seastack.pipeline.errors import InputError
from seastack.pipeline.readers.mth5 import embedded_channels
from seastack.pipeline.readers.recording import scan_file
from seastack.pipeline.survey.model import Clock
from seastack.stages.arrays import MU_0
from support.recordings import (
    START_S,
    assemble,
    counts,
    read_all,
    records,
    times,
    write,
    write_mth5,
    write_scripps,
    write_text,
)

SAMPLES = counts(498 * 90)
PAIR = np.stack([SAMPLES, -SAMPLES])
pytestmark = pytest.mark.filterwarnings("ignore:Creating a dataset without passing")


def written(path, form, rate_hz):
    """Returns the channel's code."""
    if form in ("0.1.0", "0.2.0"):
        write_mth5(path.with_suffix(".h5"), {"ex": SAMPLES}, rate_hz, form)
        path.with_suffix(".h5").rename(path)
        return "ex"
    if form in (16, 24):
        write_scripps(path, PAIR, int(rate_hz), form)
        return "ch1"
    if form == "text":
        write_text(path, {"BQ1": SAMPLES}, rate_hz)
    elif form == 3:
        write(path, records(SAMPLES, rate_hz, version=3))
    elif form == "gzip":
        path.write_bytes(gzip.compress(b"".join(records(SAMPLES, rate_hz))))
    else:
        header = {"station": "R01", "channel": "BQ1", "sampling_rate": rate_hz, "starttime": START_S}
        obspy.Trace(SAMPLES.copy(), header).write(str(path), form)
    return "BQ1"


@pytest.mark.parametrize(
    "form", [3, 16, 24, "0.1.0", "0.2.0", "text", "gzip", "SAC", "SACXY", "GSE2", "SLIST", "TSPAIR"]
)
def test_one_record_is_the_same_in_any_format(tmp_path, form):
    clock, window = Clock(START_S - 50, START_S + 1e5, 0.3), (START_S + 100, START_S + 300)
    (wanted,) = assemble([write(tmp_path / "a", records(SAMPLES, 125.0))], clock).read(
        "BQ1", *window, pytest.fail
    )
    code = written(tmp_path / "b[1]", form, 125.0)
    recording = pickle.loads(pickle.dumps(assemble([tmp_path / "b[1]"], clock)))
    for _ in range(2):
        (run,) = recording.read(code, *window, pytest.fail)
        assert (run.start_s, run.interval_s, recording.warnings) == (wanted.start_s, wanted.interval_s, ())
        assert_array_equal(run.samples, wanted.samples)
        run.samples[:] = 0  # the next read must not see this


def test_a_sac_interval_is_not_rounded(tmp_path):
    written(tmp_path / "a", "SAC", 128.0)
    assert read_all(assemble([tmp_path / "a"]))[0].interval_s == 1 / 128


def test_a_pickle_is_never_loaded(tmp_path, monkeypatch):
    written(tmp_path / "a", "PICKLE", 10.0)
    loaded = []
    monkeypatch.setattr(pickle, "load", lambda *args, **options: loaded.append(args))
    with pytest.raises(InputError, match="known format"):
        scan_file(tmp_path / "a")
    assert loaded == []


@pytest.mark.parametrize("form", ["SAC", "gzip", "0.2.0"])
def test_a_cut_file_of_a_whole_file_format_is_refused(tmp_path, form):
    written(tmp_path / "cut", form, 10.0)
    (tmp_path / "cut").write_bytes((tmp_path / "cut").read_bytes()[:40_000])
    with pytest.raises(InputError, match=r"cut .*corrupt"):
        scan_file(tmp_path / "cut")


def test_the_real_logger_file(shared):
    recording = assemble([shared / "samples/scripps/SPOBS09_first7424blocks.lch"])
    runs = [run for code in recording.channels for run in read_all(recording, code)]
    assert [run.samples.sum() for run in runs] == [418843157, -295371887, -2360044574, -1118418606]
    assert runs[1].samples[[0, 1, 2, -1]].tolist() == [-3416, -3812, -3639, -2125]
    start_s = obspy.UTCDateTime("2019-11-07T13:45:00").timestamp
    assert {(run.start_s, run.interval_s, len(run.samples)) for run in runs} == {(start_s, 0.004, 149_400)}
    assert ["cut short" in warning for warning in recording.warnings] == [True]


def test_scripps_samples_keep_their_full_range(tmp_path):
    for bits in (16, 24):
        samples = np.resize([-(2 ** (bits - 1)), 2 ** (bits - 1) - 1, -1, 0], (1, 498))
        (run,) = read_all(assemble([write_scripps(tmp_path / "a", samples, bits=bits)]), "ch1")
        assert_array_equal(run.samples, samples[0])


def test_only_lasting_jumps_of_scripps_tags_are_tears(tmp_path):
    def late_s(block):
        return (block in (0, 45, 90, 91)) + 0.009 * (block % 3 == 1) + 5 * (block >= 200)

    recording = assemble([write_scripps(tmp_path / "a", PAIR, late_s=late_s)])
    runs, number = read_all(recording, "ch2"), np.arange(len(SAMPLES))
    assert_array_equal(np.concatenate([run.samples for run in runs]), -SAMPLES)
    assert_allclose(times(runs), number / 125 + 5 * (number >= 200 * 166), atol=1e-6, rtol=0)
    assert "+5.000 s" in recording.warnings[0]


@pytest.mark.parametrize(
    ("version", "rate", "tag_s", "start_s"),
    [
        (b"9.08", 125, 0.007, 0.0),
        (b"8.1", 62, 0.0, -0.008),
        (b"V1.2", 125, -0.005, -0.53 / 125),
        (b"1.0", 62, 0.004, -0.03 / 62.5),
        (b"1.0", 62, -0.004, -0.53 / 62.5),
        (b"V1.2", 31, 17.25, 17.25),
    ],
)
def test_a_scripps_start_follows_its_rule_near_a_minute_only(tmp_path, version, rate, tag_s, start_s):
    recording = assemble(
        [write_scripps(tmp_path / "a", PAIR[:, :1660], rate, version=version, after_s=tag_s)]
    )
    assert recording.spans("ch1")[0, 0] - START_S == pytest.approx(start_s, abs=1e-6)
    assert len(recording.warnings) == 1


def test_scripps_damage_costs_only_its_blocks(tmp_path):
    data = bytearray(write_scripps(tmp_path / "a", PAIR).read_bytes())
    data[36 * 512 : 37 * 512] = bytes(512)
    recording, heard = assemble([write(tmp_path / "a", [data[:-700]])]), []
    (run,) = read_all(recording, "ch1", heard.append)
    assert_array_equal(run.samples, np.where(np.arange(len(SAMPLES)) // 166 == 10, np.nan, SAMPLES)[:-166])
    assert "cut short" in recording.warnings[0] and "damaged" in heard[0]
    assert_array_equal(read_all(recording, "ch2")[0].samples, -SAMPLES[:-166])


def test_compressed_scripps_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="compressed"):
        scan_file(write_scripps(tmp_path / "a", PAIR[:, :1660], kind=3))


def test_mth5_without_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r'pip install "\.\[mth5\]"'):
        scan_file(write(tmp_path / "a.h5", [b"\x89HDF\r\n\x1a\n"]))


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    from mt_metadata.timeseries import filters as kinds

    volts = {"units_in": "V", "units_out": "V"}
    filters = [
        kinds.CoefficientFilter(name="dipole", gain=1e-5, units_in="mV/km", units_out="V"),
        kinds.PoleZeroFilter(
            name="high", poles=[-0.5 + 0j], zeros=[0j], normalization_factor=1.1, gain=3, **volts
        ),
        kinds.FrequencyResponseTableFilter(
            name="table", frequencies=[0.1, 1, 3], amplitudes=[1, 2, 2.5], phases=[0.5, 0.1, -0.2], **volts
        ),
        kinds.TimeDelayFilter(name="lag", delay=0.02, **volts),
        kinds.FIRFilter(
            name="smooth", coefficients=[0.5, 1, 0.25], decimation_input_sample_rate=40.0, **volts
        ),
        kinds.CoefficientFilter(name="converter", gain=4e6, units_in="V", units_out="count"),
    ]
    path = tmp_path_factory.mktemp("mth5") / "a.h5"
    channels = dict.fromkeys(("hx", "hy", "hz", "ex", "ey"), SAMPLES[:50])
    metadata = {code: {"units": "nT"} for code in ("hx", "hy")} | {
        "hz": {"units": "nT", "measurement_tilt": -90}
    }
    metadata |= {"ex": {"measurement_azimuth": 10}, "ey": {"measurement_azimuth": 280}}
    return path, write_mth5(path, channels, filters=filters, **metadata)


def test_mth5_filters_agree_with_the_package_s_own(calibrated):
    path, theirs = calibrated
    channels, frequency_hz = {c.component: c for c in embedded_channels([path])}, np.array([0.1, 1, 3])
    per_mv_km = theirs.complex_response(frequency_hz, include_delay=True)
    assert_allclose(
        pickle.loads(pickle.dumps(channels["ey"].response))(frequency_hz), per_mv_km * 1e6, rtol=1e-6
    )
    assert np.isnan(channels["ey"].response(np.array([4.0]))).all()
    # Data that are in nT have had their filters taken out.
    assert_allclose(
        [channels[c].response(frequency_hz)[0] for c in ("hx", "hz")], np.array([1, -1]) * MU_0 * 1e9
    )
    assert [channel.azimuth_deg for channel in channels.values()] == [10, 280, 0, 90, 0]


@pytest.mark.parametrize(
    ("node", "name", "value", "message"),
    [
        ("Stations/R01/a/ex", "filters", "[]", "has no filters"),
        (
            "Stations/R01/a/ex",
            "filters",
            '[{"applied_filter": {"name": "lost"}}]',
            "'lost' is not in the file",
        ),
        ("Stations/R01/a/hx", "units", "counts", "not from a unit of its field"),
        ("Stations/R01/a/ey", "measurement_azimuth", 185.0, "almost parallel"),
        ("Filters/coefficient/converter", "gain", 5e6, "calibrated or turned otherwise"),
    ],
)
def test_a_doubtful_mth5_calibration_is_refused(calibrated, tmp_path, node, name, value, message):
    path = write(tmp_path / "b.h5", [calibrated[0].read_bytes()])
    with h5py.File(path, "r+") as file:
        file[f"Experiment/Surveys/S/{node}"].attrs[name] = value
    with pytest.raises(InputError, match=message):
        embedded_channels([path, calibrated[0]] if name == "gain" else [path])
