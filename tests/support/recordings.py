"""One record written in each format: by other people's writers where there is one."""

import struct
from datetime import UTC, datetime, timedelta

import numpy as np
import pymseed

from seastack.pipeline.readers.recording import Recording, scan_file

START_S = 1_749_924_000  # 2025-06-14T18:00:00Z
START_NS = START_S * 10**9


def counts(count, seed=0, size=3000):
    return np.random.default_rng(seed).integers(-size, size, count).astype(np.int32)


def assemble(paths, clock=None):
    return Recording.assemble([scan_file(path) for path in paths], clock)


def read_all(recording, code="BQ1", warn=None):
    def unexpected(message):
        raise AssertionError(message)

    return recording.read(code, -np.inf, np.inf, warn or unexpected)


def times(runs):
    """Of all samples, in seconds from START_S."""
    return np.concatenate(
        [run.start_s - START_S + np.arange(len(run.samples)) * run.interval_s for run in runs]
    )


def records(samples, rate_hz=10.0, after_s=0.0, name="XX_R01__B_Q_1", version=2, size=512, encoding="STEIM2"):
    """miniSEED records, as a list of bytes."""
    traces = pymseed.MS3TraceList()
    kind = {"FLOAT32": "f", "FLOAT64": "d"}.get(encoding, "i")
    traces.add_data(
        f"FDSN:{name}", samples.astype(kind), kind, rate_hz, starttime=START_NS + round(after_s * 1e9)
    )
    return list(
        traces.generate(
            max_record_length=size, encoding=pymseed.DataEncoding[encoding], format_version=version
        )
    )


def write(path, *parts):
    path.write_bytes(b"".join(record for part in parts for record in part))
    return path


def write_text(path, channels, rate_hz=10.0, after_s=0.0, unit="us", separator=","):
    count = len(next(iter(channels.values())))
    half = np.timedelta64(np.timedelta64(1, unit), "ns") // 2
    stamps = (START_NS + np.round((after_s + np.arange(count) / rate_hz) * 1e9).astype(np.int64)).astype(
        "M8[ns]"
    )
    columns = [np.datetime_as_string(stamps + half, unit, "UTC"), *(v.astype(str) for v in channels.values())]
    rows = [["time", *channels], *zip(*columns, strict=True)]
    path.write_text("".join(separator.join(row) + "\n" for row in rows))
    return path


def write_scripps(path, channels, rate=125, bits=24, version=b"9.08a", after_s=0.0, late_s=None, kind=None):
    """`channels` is (channels, samples), cut to whole blocks. `late_s(block)` is added to the tags."""
    width = bits // 8
    per_block, rate_hz = 498 // width, {31: 31.25, 62: 62.5}.get(rate, rate)
    sets = channels.shape[1] // per_block

    def tag(seconds):
        time = datetime.fromtimestamp(START_S, UTC) + timedelta(seconds=after_s + seconds)
        fields = (time.second, time.minute, time.hour, time.day, time.month, time.year % 100)
        return struct.pack(">H6B", time.microsecond // 1000, *fields)

    header = bytearray(512)
    struct.pack_into(">I8x4I", header, 0, 16 + sets * len(channels), 8, 8, 8, 1)
    struct.pack_into(">I2x10s", header, 60, 16, version)
    struct.pack_into(
        ">3H6xH", header, 156, rate, 0, len(channels), {16: 0, 24: 2}[bits] if kind is None else kind
    )
    directory = tag(0) + struct.pack(">I4xHH", 16, rate, sets * len(channels))
    blocks = [b"\xaa" * 1024, bytes(header).ljust(6 * 512, b"\0"), directory.ljust(8 * 512, b"\0")]
    for number in range(sets):
        for channel, samples in enumerate(channels[:, number * per_block :][:, :per_block].tolist()):
            stamp = tag(number * per_block / rate_hz + (late_s(number) if late_s else 0))
            body = b"".join(value.to_bytes(width, "big", signed=True) for value in samples)
            blocks.append(stamp + struct.pack(">BBHBB", 73, channel, per_block, width, per_block) + body)
    path.write_bytes(b"".join(blocks))
    return path


def write_mth5(path, channels, rate_hz=10.0, version="0.2.0", filters=(), **metadata):
    """Returns the mth5 package's own response of the last channel. `metadata` is by channel."""
    from mt_metadata.timeseries import Electric, Magnetic
    from mth5.mth5 import MTH5

    file = MTH5(file_version=version)
    file.open_mth5(path, "w")
    where = {"survey": "S"} if version == "0.2.0" else {}
    filters_group = file.add_survey("S").filters_group if where else file.filters_group
    for stage in filters:
        filters_group.add_filter(stage)
    file.add_station("R01", **where)
    run = file.add_run("R01", "a", **where)
    for code, samples in channels.items():
        kind = Electric if code[0] == "e" else Magnetic
        about = kind(component=code, sample_rate=rate_hz, **({"units": "counts"} | metadata.get(code, {})))
        about.time_period.start = datetime.fromtimestamp(START_S, UTC).isoformat()
        for number, stage in enumerate(filters, 1):
            about.add_filter(name=stage.name, applied=True, stage=number)
        response = run.add_channel(
            code, kind.__name__.lower(), samples, channel_metadata=about
        ).channel_response
    file.close_mth5()
    return response
