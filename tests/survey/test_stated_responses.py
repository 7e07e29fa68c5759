"""Responses and directions that StationXML and MTH5 files state."""

import re
import warnings
from pathlib import Path

import h5py
import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose
from obspy.core import inventory as inv

from seastack.pipeline.readers.calibration import load_channels
from seastack.pipeline.survey.load import load_survey
from support.calibration import NANOTESLA, F, Recorded, by_component
from support.surveys import COIL, START, refusal, write_survey

SAMPLES = Path(__file__).parents[3] / "shared/samples/stationxml"


def sensor(code, azimuth=0, dip=0, unit=None, gain=100.0, stages=(), start=None, end=None):
    unit = unit or {"Q": "mV/km", "F": "nT"}[code[1]]
    first = inv.PolesZerosResponseStage(1, gain, 1, unit, "count", "LAPLACE (HERTZ)", 1, [], [])
    response = inv.Response(None, inv.InstrumentSensitivity(gain, 1, unit, "count"), None, [first, *stages])
    dates = {"start_date": start and obspy.UTCDateTime(start), "end_date": end and obspy.UTCDateTime(end)}
    return inv.Channel(code, "", 60, 3, -100, 0, azimuth=azimuth, dip=dip, response=response, **dates)


@pytest.fixture
def from_xml(tmp_path):
    def from_xml(*sensors, keys="", recorded=None, edit=lambda text: text, heading=200):
        path, xml = (
            write_survey(
                tmp_path,
                ("survey.toml", 'channels = "channels.csv"', f'stationxml = "s.xml"\n{keys}'),
                ("receivers.csv", "100,30,", f"100,{heading},"),
            ),
            tmp_path / "s.xml",
        )
        station = inv.Station("R1", 60, 3, -100, channels=list(sensors))
        inv.Inventory([inv.Network("XX", [station])]).write(xml, "STATIONXML")
        xml.write_text(edit(xml.read_text()))
        return by_component(path, recorded or tuple({channel.code: 0 for channel in sensors}))

    return from_xml


def digital(delay=0.0, correction=0.0):
    names = "input_sample_rate", "factor", "offset", "delay", "correction"
    return {
        f"decimation_{name}": value
        for name, value in zip(names, (20.0, 1, 0, delay, correction), strict=True)
    }


COMMON = (2, 7.0, 1.0, "count", "count")
AT_0_HZ = (2, 7.0, 0.0, "count", "count")
STAGES = {
    "radians": inv.PolesZerosResponseStage(
        *COMMON, "LAPLACE (RADIANS/SECOND)", 1, [0j], [-2 + 1j, -2 - 1j], 6.8
    ),
    "hertz": inv.PolesZerosResponseStage(*COMMON, "LAPLACE (HERTZ)", 1, [0j], [-0.3 + 0j], 1.044),
    "normalised elsewhere": inv.PolesZerosResponseStage(*COMMON, "LAPLACE (HERTZ)", 0, [], [-0.3 + 0j], 0.3),
    "z": inv.PolesZerosResponseStage(
        *COMMON, "DIGITAL (Z-TRANSFORM)", 1, [1 + 0j], [0.9 + 0j], 1.0, **digital()
    ),
    "even": inv.FIRResponseStage(*AT_0_HZ, "EVEN", coefficients=[0.1, 0.4], **digital(0.075, 0.075)),
    "odd": inv.FIRResponseStage(*AT_0_HZ, "ODD", coefficients=[0.25, 0.5], **digital(0.05, 0.05)),
    "causal": inv.FIRResponseStage(*AT_0_HZ, "NONE", coefficients=[0.5, 0.3, 0.2], **digital(0.035, 0.035)),
    "recursive": inv.CoefficientsTypeResponseStage(
        *AT_0_HZ, "DIGITAL", numerator=[0.1, 0.1], denominator=[1, -0.8], **digital()
    ),
}


@pytest.mark.parametrize("kind", STAGES)
def test_stages_agree_with_evalresp(from_xml, kind):
    channel = sensor("BF1", stages=[STAGES[kind]])
    with warnings.catch_warnings(action="ignore"):
        expected = channel.response.get_evalresp_response_for_frequencies(F, output="DEF")
    assert_allclose(from_xml(channel)["hx"].response(F) * NANOTESLA, expected, rtol=1e-9)


@pytest.mark.skipif(not SAMPLES.is_dir(), reason="the sample files are not part of the repository")
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "fdsn_no_mt_info",
        "mtml_single_station",
        "station_xml_with_fap_example",
        "station_xml_with_fir_example",
    ],
)
def test_real_files_agree_with_evalresp(tmp_path, name):
    station, frequency = obspy.read_inventory(SAMPLES / f"{name}.xml")[0][0], np.array([0.02, 0.1, 0.3])
    keys = f"stationxml = '{SAMPLES / name}.xml'\n" + 'units = { MFN = "nT" }' * ("fap" in name)
    path = write_survey(
        tmp_path, ("survey.toml", 'channels = "channels.csv"', keys), ("receivers.csv", "R1", station.code)
    )
    survey, codes = load_survey(path), tuple({channel.code: 0 for channel in station})
    channels = load_channels(
        survey,
        survey.receivers[0 if station.code < "R2" else 1],
        Recorded(codes, station[0].start_date.timestamp),
    )
    assert {channel.code for channel in channels} == set(codes)
    for channel in channels:
        theirs = station.select(channel=channel.code)[0].response
        unit = {"m": NANOTESLA, "nT": NANOTESLA, "T": NANOTESLA * 1e9, "mV/km": 1e-6, "V/M": 1}
        ours = channel.response(frequency) * unit[theirs.response_stages[0].input_units]
        assert_allclose(
            ours, theirs.get_evalresp_response_for_frequencies(frequency, output="DEF"), rtol=2e-4
        )


def test_components_come_from_units_and_directions_not_names(from_xml):
    channels = from_xml(
        sensor("BQ1", 77.6),
        sensor("BQ2", 172.6),
        sensor("XYZ", 0, -90, "V/m"),
        sensor("BFN", 270),
        sensor("BFZ"),
        sensor("BHZ", 0, -90, "M/S"),
    )
    found = {name: (channel.code, channel.azimuth_deg) for name, channel in channels.items()}
    assert found == {
        "ex": ("BQ2", 172.6),
        "ey": ("BQ1", 77.6),
        "ez": ("XYZ", 0),
        "hy": ("BFN", 270),
        "hz": ("BFZ", 0),
    }
    assert_allclose(
        [channels[name].response(F)[0] for name in ("ex", "ez", "hz")], [1e8, -100, 100 / NANOTESLA]
    )


def test_a_wrong_unit_is_refused_until_it_is_overridden(from_xml):
    assert 'units = { BF1 = "nT" }' in refusal(from_xml, sensor("BF1", unit="m"))
    for key in ("BF1", '"R1.BF1"'):
        channel = from_xml(sensor("BF1", unit="m"), keys=f'units = {{ {key} = "nT" }}')["hx"]
        assert_allclose(channel.response(F), 100 / NANOTESLA)
    assert "no channel `BF9`" in refusal(from_xml, sensor("BF1"), keys='units = { BF9 = "nT" }')


def test_directions_that_cannot_be_used(from_xml):
    assert "no azimuth" in refusal(from_xml, sensor("BF2", None))
    assert from_xml(sensor("BF2", None), keys='components = { BF2 = "hy" }')["hy"].azimuth_deg == 90
    assert "parallel" in refusal(from_xml, sensor("BF1"), sensor("BF2"))
    assert "neither level nor vertical" in refusal(from_xml, sensor("BF1", dip=40))
    three = sensor("BQ1"), sensor("BQ2", 90), sensor("BQ3", 45)
    assert "more sensors" in refusal(from_xml, *three)
    assert from_xml(*three, keys='components = { BQ3 = "none" }')["ey"].code == "BQ2"


def test_a_missing_response_is_never_a_gain_of_one(from_xml):
    assert "R1, channel BF2" in refusal(from_xml, sensor("BF1"), recorded=("BF1", "BF2"))
    for tag, said in (("Response", "no response"), ("Stage", "no response"), ("StageGain", "no StageGain")):
        message = refusal(
            from_xml, sensor("BF1"), edit=lambda text, tag=tag: re.sub(rf"(?s)<{tag}\b.*</{tag}>", "", text)
        )
        assert "channel BF1" in message and said in message
    assert "not well-formed" in refusal(from_xml, sensor("BF1"), edit=lambda text: text[:600])


def test_the_epoch_is_the_record_s(from_xml):
    def epochs(change, gain):
        return sensor("BF1", start=1e9, end=change), sensor("BF1", gain=gain, start=change)

    assert_allclose(from_xml(*epochs(START + 2, 200))["hx"].response(F), 200 / NANOTESLA)
    assert_allclose(from_xml(*epochs(START + 9000, 200))["hx"].response(F), 100 / NANOTESLA)
    assert from_xml(*epochs(START + 600, 100))["hx"].notes == ()
    assert "2025-06-14T18:10:00Z" in refusal(from_xml, *epochs(START + 600, 200))
    assert "no epoch covers" in refusal(from_xml, sensor("BF1", start=1e9, end=1.1e9))


def test_a_delay_is_reported_and_applied_on_request(from_xml):
    stage = inv.CoefficientsTypeResponseStage(
        2, 1, 1, "count", "count", "DIGITAL", numerator=[1], denominator=[], **digital(0.2)
    )
    plain, delayed = (
        from_xml(sensor("BF1", stages=[stage]), keys=keys)["hx"] for keys in ("", "apply_delays = true")
    )
    assert "delay of 0.2 s" in plain.notes[0] and not delayed.notes
    assert_allclose(plain.response(F), 100 / NANOTESLA)
    assert_allclose(delayed.response(F) / plain.response(F), np.exp(-2j * np.pi * F * 0.2))


@pytest.mark.parametrize(
    ("azimuth", "heading", "keys", "from_north", "said"),
    [
        (0, 30, "", 30, ""),
        (0, 90, "", 90, ""),
        (30, 0, "", 30, ""),
        (3, 200, "", 203, ""),
        (30, 30, "", 30, "counted once"),
        (270, 270, "", 270, "counted once"),
        (122, 120, "", 120, "counted once"),
        (30, 42, "", 72, "may be the same turn"),
        (30, 42, 'azimuths_from = "north"', 30, ""),
        (30, 30, 'azimuths_from = "heading"', 60, ""),
    ],
)
def test_one_turn_is_counted_once(from_xml, azimuth, heading, keys, from_north, said):
    sensors = [sensor(f"B{kind}{n + 1}", (azimuth + 90 * n) % 360) for kind in "QF" for n in (0, 1)]
    channels = from_xml(*sensors, keys=keys, heading=heading).values()
    found = {channel.code: (channel.azimuth_deg + heading - from_north) % 360 for channel in channels}
    assert found == {"BQ1": 0, "BQ2": 90, "BF1": 0, "BF2": 90}
    notes = [note for channel in channels for note in channel.notes]
    assert said in "".join(notes) and len(notes) == bool(said)


@pytest.mark.parametrize(
    ("azimuth", "heading", "declination", "from_north"),
    [(30, 30, 0, 30), (30, 0, 12, 42), (30, 42, 12, 42), (0, 12, 12, 12)],
)
def test_mth5_azimuths_from_true_or_magnetic_north(tmp_path, azimuth, heading, declination, from_north):
    (tmp_path / "raw/R1").mkdir(parents=True)
    with h5py.File(tmp_path / "raw/R1/a.mseed", "w") as file:
        file.attrs["file.type"] = "MTH5"
        station = file.create_group("Survey/Stations/R1")
        station.attrs.update(
            {"orientation.reference_frame": "geomagnetic", "location.declination.value": declination}
        )
        station.create_group("a").attrs["mth5_type"] = "Run"
        for name, turn in (("hx", 0), ("hy", 90)):
            about = {"units": "nT", "measurement_azimuth": azimuth + turn}
            station["a"].create_dataset(name, data=np.zeros(9)).attrs.update(about)
    edits = ("survey.toml", 'channels = "channels.csv"', ""), ("receivers.csv", "100,30,", f"100,{heading},")
    channels = by_component(write_survey(tmp_path, *edits))
    assert [channels[name].azimuth_deg + heading for name in ("hx", "hy")] == [from_north, from_north + 90]


@pytest.mark.parametrize("rate_from", ["the stage before", "the stage after", "the channel"])
def test_a_digital_stage_without_a_rate_of_its_own(from_xml, rate_from):
    def numbered(number, kind, *arguments, **options):
        return kind(number, 1.0, 1.0, "count", "count", *arguments, **options)

    rates = digital() | {
        "decimation_input_sample_rate": 20.0 * (4 if "before" in rate_from else 1),
        "decimation_factor": 4,
    }
    stages = [
        numbered(
            2 + ("before" in rate_from),
            inv.PolesZerosResponseStage,
            "DIGITAL (Z-TRANSFORM)",
            1,
            [1 + 0j],
            [0.9 + 0j],
        )
    ]
    if "stage" in rate_from:
        stages.append(
            numbered(
                3 - ("before" in rate_from),
                inv.CoefficientsTypeResponseStage,
                "DIGITAL",
                numerator=[],
                denominator=[],
                **rates,
            )
        )
    channel = sensor("BF1", stages=stages)
    if "channel" in rate_from:
        assert "in stage 2" in refusal(from_xml, channel)
    channel.sample_rate = 20.0 if "stage after" not in rate_from else 5.0
    z = np.exp(2j * np.pi * F / 20)
    assert_allclose(from_xml(channel)["hx"].response(F) * NANOTESLA, 100 * (z - 1) / (z - 0.9))


@pytest.mark.parametrize(
    ("phase", "said"),
    [
        (np.degrees, ""),
        (lambda x: np.degrees(x) - 180, ""),
        (lambda x: x, "radians"),
        (lambda x: -np.degrees(x), "exp(-iwt)"),
    ],
)
def test_a_doubtful_response_is_named_in_any_format(from_xml, tmp_path, phase, said):
    f = np.logspace(-3, 1, 21)
    coil = 1j * f / (0.1 + 1j * f)
    rows = list(zip(f, abs(coil), phase(np.angle(coil)), strict=True))
    listed = inv.response.ResponseListResponseStage(
        *COMMON, response_list_elements=[inv.response.ResponseListElement(*row) for row in rows]
    )
    notes = [
        note for note in from_xml(sensor("BF1", stages=[listed]))["hx"].notes if "sensitivity" not in note
    ]
    table = "frequency_hz,amplitude,phase_deg\n" + "".join("{},{},{}\n".format(*row) for row in rows)
    warnings = [
        one
        for one in load_survey(write_survey(tmp_path, ("coil.csv", COIL, table))).warnings
        if "coil" in one
    ]
    assert all(said in "".join(found) and len(found) == bool(said) for found in (notes, warnings))
