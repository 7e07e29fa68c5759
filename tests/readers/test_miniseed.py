import io
import subprocess
import sys
from itertools import zip_longest

import numpy as np
import obspy
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from seastack.pipeline.errors import InputError
from seastack.pipeline.readers.formats import miniseed
from seastack.pipeline.readers.recording import scan_file
from support.recordings import START_S, assemble, counts, read_all, records, times, write

SAMPLES = counts(20_000)


def placed(recording, warn=None, code="BQ1"):
    """The samples on the 10 Hz grid of SAMPLES; NaN where there are none."""
    runs, found = read_all(recording, code, warn), np.full(len(SAMPLES), np.nan)
    places = np.round(times(runs) * 10).astype(int)
    inside = (places >= 0) & (places < len(found))
    found[places[inside]] = np.concatenate([run.samples for run in runs])[inside]
    return found


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("encoding", ["STEIM1", "STEIM2", "INT16", "INT32", "FLOAT32", "FLOAT64"])
@pytest.mark.parametrize("rate_hz", [1 / 60, 31.25, 128.0])
def test_what_obspy_writes(tmp_path, order, encoding, rate_hz):
    data = SAMPLES.astype("i4" if encoding.startswith("STEIM") else encoding.lower())
    header = {"station": "R01", "channel": "EX", "sampling_rate": rate_hz, "starttime": START_S + 0.123457}
    obspy.Trace(data, header).write(tmp_path / "a", "MSEED", encoding=encoding, byteorder=order, reclen=512)
    recording = assemble([tmp_path / "a"])
    (run,) = read_all(recording, "EX")
    assert (recording.stations, recording.warnings, recording.rate_hz("EX")) == ({"R01"}, (), rate_hz)
    assert_array_equal(run.samples, SAMPLES)
    assert_allclose(times([run]), 0.123457 + np.arange(len(data)) / rate_hz, atol=1e-6, rtol=0)


@pytest.mark.parametrize(("applied", "late_s"), [(0, 0.25), (2, 0.0)])
def test_a_header_s_time_correction_counts_once(tmp_path, applied, late_s):
    parts = [r[:36] + bytes([applied]) + r[37:40] + (2500).to_bytes(4) + r[44:] for r in records(SAMPLES)]
    path = write(tmp_path / "a", parts)
    assert (
        read_all(assemble([path]))[0].start_s
        == START_S + late_s
        == obspy.read(path)[0].stats.starttime.ns / 10**9
    )


@pytest.mark.parametrize("versions", [(2, 2, 2), (3, 3, 3), (2, 3, 2)])
@pytest.mark.parametrize("sizes", [(512, 512, 512), (256, 4096, 512)])
def test_multiplexed_channels_across_blocks(tmp_path, monkeypatch, versions, sizes):
    monkeypatch.setattr(miniseed, "BLOCK_BYTES", 150_000)
    channels = [counts(20_000, seed, 10**size) for seed, size in enumerate((6, 3, 8))]
    parts = [
        records(channels[n], after_s=0.3 * n, name=f"XX_R01__B_Q_{n}", version=versions[n], size=sizes[n])
        for n in range(3)
    ]
    log = io.BytesIO()
    obspy.Trace(np.frombuffer(b"woke up", "S1"), {"channel": "LOG"}).write(log, "MSEED", encoding="ASCII")
    recording = assemble([write(tmp_path / "a", [log.getvalue()], *zip_longest(*parts, fillvalue=b""))])
    assert (recording.channels, recording.warnings) == (("BQ0", "BQ1", "BQ2"), ())
    for n, samples in enumerate(channels):
        (run,) = recording.read(f"BQ{n}", START_S + 600, np.inf, pytest.fail)
        assert_array_equal(run.samples, samples[6000 - 3 * n :])


DAMAGE = {
    "samples": lambda record: record[:200] + bytes([record[200] ^ 1]) + record[201:],
    "zeroed": lambda record: bytes(len(record)),
    "noise": lambda record: np.random.default_rng(0).bytes(len(record)),
    "cut short": lambda record: record[:301],
    "header": lambda record: record[:8] + b"\xff" * 20 + record[28:],
    "station": lambda record: record.replace(b"R01", b"Q01"),
}


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("place", [0, 30, -1])
def test_a_bad_record_costs_only_its_own_samples(tmp_path, capfd, version, damage, place):
    parts = records(SAMPLES, version=version)
    own = np.isfinite(placed(assemble([write(tmp_path / "own", [parts[place]])])))
    parts[place] = DAMAGE[damage](parts[place].ljust(302) if damage == "samples" else parts[place])
    if damage in ("samples", "cut short") and place == -1:
        parts[place] = parts[place][:90] + b"\x55" * 9 + parts[place][99:]  # the last record is not full
    recording, heard = assemble([write(tmp_path / "damaged.mseed", parts)]), []
    assert_array_equal(placed(recording, heard.append), np.where(own, np.nan, SAMPLES))
    assert "damaged.mseed" in [*recording.warnings, *heard][0]
    assert capfd.readouterr() == ("", "")


def test_a_record_that_overstates_its_size_swallows_no_others(tmp_path):
    parts = records(SAMPLES)
    own = np.isfinite(placed(assemble([write(tmp_path / "own", [parts[30]])])))
    assert parts[30][54] == 9
    parts[30] = parts[30][:54] + b"\x0c" + parts[30][55:]
    assert_array_equal(placed(assemble([write(tmp_path / "a", parts)])), np.where(own, np.nan, SAMPLES))


def test_a_duplicate_makes_good_a_damaged_record(tmp_path):
    parts = records(SAMPLES)
    good = write(tmp_path / "good", parts)
    parts[30] = DAMAGE["samples"](parts[30])
    assert_array_equal(placed(assemble([good, write(tmp_path / "bad", parts)]), lambda _: None), SAMPLES)


@pytest.mark.parametrize("version", [2, 3])
def test_random_damage_neither_crashes_nor_spreads(tmp_path, capfd, version):
    random = np.random.default_rng(version)
    clean = np.frombuffer(b"".join(records(SAMPLES, version=version)), np.uint8)
    for _ in range(30):
        data = clean.copy()
        data[512 * random.integers(0, 60, 3) + random.integers(0, 80, 3)] = random.integers(0, 256, 3)
        recording = assemble([write(tmp_path / "a", [data.tobytes()])])
        # Of 97 records, each hit costs its own, and the two that a wrong stamp lays it over.
        assert (placed(recording, lambda _: None) == SAMPLES).mean() > 1 - 9.5 / 97
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (bytes(9000), "is corrupt"),
        (b"Deck log\n", "known format"),
        (records(SAMPLES)[0][:300], "no readable"),
    ],
    ids=["empty", "zeros", "notes", "part of a record"],
)
def test_a_file_with_no_samples_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=f"x.mseed .*{message}"):
        scan_file(write(tmp_path / "x.mseed", [content]))


def test_obspy_is_not_imported(tmp_path):
    code = (
        "import sys, pathlib; from seastack.pipeline.readers.recording import *;"
        "Recording.assemble([scan_file(pathlib.Path(sys.argv[1]))], None).read('BQ1', 0, 2e9, print);"
        "sys.exit(bool({'obspy', 'h5py', 'pandas'} & set(sys.modules)))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code, write(tmp_path / "a", records(SAMPLES))]).returncode == 0
    )


@pytest.mark.parametrize(
    "pattern", ["samples/mseed/*", "surveys/adelaide/raw/BP05_*", "surveys/storm/raw/R01/*"]
)
def test_real_files_agree_with_obspy(shared, pattern):
    paths = sorted(shared.glob(pattern))
    recording, stream = assemble(paths), sum(map(obspy.read, paths), obspy.Stream()).merge(-1).sort()
    assert set(recording.channels) == {trace.stats.channel for trace in stream} != set()
    for code in recording.channels:
        for run, trace in zip(read_all(recording, code), stream.select(channel=code), strict=True):
            assert_array_equal(run.samples, trace.data)
            assert (run.start_s, run.interval_s) == (trace.stats.starttime.timestamp, trace.stats.delta)


@pytest.mark.parametrize("second", ["STEIM1", "INT32", "FLOAT32", "FLOAT64"])
def test_a_change_of_encoding_within_a_file(tmp_path, second):
    samples = counts(2000)
    path = write(tmp_path / "a", records(samples[:700]), records(samples[700:], after_s=70, encoding=second))
    (run,) = assemble([path]).read("BQ1", -np.inf, np.inf, pytest.fail, keep_integers=True)
    assert_array_equal(run.samples, samples)
