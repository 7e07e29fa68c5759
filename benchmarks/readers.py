"""Indexing and reading miniSEED hour by hour, against `obspy.read` of the same files.

Run: python benchmarks/readers.py
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from itertools import zip_longest
from pathlib import Path

import numpy as np
import obspy
import pymseed

from seastack.pipeline.readers.recording import Recording, scan_file

RATE_HZ, HOURS, CHANNELS, START_S, MARGIN_S = 125, 24, 4, 1_749_924_000, 60


def write(folder: Path, record_bytes: int, version: int, multiplexed: bool) -> list[Path]:
    channels = []
    for channel in range(CHANNELS):
        samples = np.random.default_rng(channel).normal(0, 300, HOURS * 3600 * RATE_HZ).astype(np.int32)
        traces = pymseed.MS3TraceList()
        traces.add_data(f"FDSN:XX_R01__H_Q_{channel}", samples, "i", RATE_HZ, starttime=START_S * 10**9)
        steim = pymseed.DataEncoding.STEIM2
        channels.append(
            list(traces.generate(max_record_length=record_bytes, encoding=steim, format_version=version))
        )
    files = [map(b"".join, zip_longest(*channels, fillvalue=b""))] if multiplexed else channels
    paths = [folder / f"{version}_{number}.mseed" for number in range(len(files))]
    for path, records in zip(paths, files, strict=True):
        path.write_bytes(b"".join(records))
    return paths


def scan(paths: list[Path]) -> Recording:
    return Recording.assemble([scan_file(path) for path in paths], None)


def read(recording: Recording) -> None:
    for start_s in range(START_S, START_S + HOURS * 3600, 3600):
        recording.signature(start_s - MARGIN_S, start_s + 3600 + MARGIN_S)
        for code in recording.channels:
            recording.read(code, start_s - MARGIN_S, start_s + 3600 + MARGIN_S, print)


def cpu_s(work: Callable[[], object]) -> float:
    """The least of three."""
    taken = []
    for _ in range(3):
        before = time.process_time()
        work()
        taken.append(time.process_time() - before)
    return min(taken)


def measure(folder: Path, record_bytes: int, version: int, multiplexed: bool) -> None:
    plain = write(folder, record_bytes, 2, multiplexed)  # obspy does not read version 3
    paths = plain if version == 2 else write(folder, record_bytes, version, multiplexed)
    recording = scan(paths)
    obspy_s = cpu_s(lambda: [obspy.read(path) for path in plain])
    scan_s, read_s = cpu_s(lambda: scan(paths)), cpu_s(lambda: read(recording))
    tracemalloc.start()
    read(scan(paths))
    peak_mb = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    print(
        f"version {version}, {record_bytes:4} bytes, {'one file ' if multiplexed else 'a file each'}: "
        f"obspy {obspy_s:.2f} s, scan {scan_s:.2f} s, read {read_s:.2f} s, "
        f"ratio {(scan_s + read_s) / obspy_s:.2f}, peak {peak_mb:.0f} MB"
    )


if __name__ == "__main__":
    for case in [(4096, 2, False), (512, 2, False), (4096, 2, True), (512, 2, True), (4096, 3, False)]:
        with tempfile.TemporaryDirectory() as scratch:
            measure(Path(scratch), *case)
