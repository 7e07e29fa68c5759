"""Other formats, through all of `seastack run`."""

import shutil

import numpy as np
import obspy
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from seastack.pipeline import run
from seastack.stages.arrays import MU_0
from support.recordings import START_S, records, write, write_mth5, write_text


def table(out, name):
    rows = pd.read_parquet(out / name)
    return rows, (rows["real"] + 1j * rows["imag"]).to_numpy()


def test_a_survey_gives_the_same_fields_in_other_formats(simulated, processed, tmp_path):
    survey = shutil.copytree(simulated, tmp_path / "survey")
    for receiver in ("R01", "R02", "R03"):
        paths = sorted((survey / "raw" / receiver).iterdir())
        traces = sum(map(obspy.read, paths), obspy.Stream())
        for path in paths:
            path.unlink()
        for number, trace in enumerate([*traces, traces[0]]):
            path, stats = paths[0].with_stem(str(99 - number)), trace.stats
            after_s = (stats.starttime.ns - START_S * 10**9) / 1e9
            if receiver == "R01":
                write_text(path, {stats.channel: trace.data}, stats.sampling_rate, after_s)
            elif receiver == "R02":
                name = f"XX_R02__{'_'.join(stats.channel)}"
                write(path, records(trace.data, stats.sampling_rate, after_s, name, version=3))
            else:
                trace.write(str(path), "SLIST")
    run(survey / "survey.toml", tmp_path / "out", survey / "config.toml", workers=1)
    assert_allclose(
        table(tmp_path / "out", "fields")[1], table(processed.folder, "fields")[1], rtol=1e-6, atol=0
    )


@pytest.mark.filterwarnings("ignore:Creating a dataset without passing")
def test_mth5_calibrates_itself(tmp_path):
    """E is made from H through a half-space of 10 ohm m, and stored in mV/km and nT."""
    count, rate_hz = 2**15, 2.0
    h = np.random.default_rng(0).normal(size=(2, count)) * 1e-3
    z = np.sqrt(2j * np.pi * np.fft.rfftfreq(count, 1 / rate_hz) * MU_0 * 10)
    e = np.fft.irfft(z * np.fft.rfft([h[1], -h[0]]))
    channels = dict(zip(("ex", "ey", "hx", "hy"), [*(e * 1e6), *(h * MU_0 * 1e9)], strict=True))
    units = {code: {"units": "mV/km" if code[0] == "e" else "nT"} for code in channels}
    write_mth5(tmp_path / "R01.h5", channels, rate_hz, **units)
    (tmp_path / "receivers.csv").write_text(
        "receiver,easting_m,northing_m,depth_m,heading_deg\nR01,0,0,0,0\n"
    )
    (tmp_path / "survey.toml").write_text(
        'name = "x"\n[receivers]\ntable = "receivers.csv"\ndata = "{receiver}.h5"\n'
    )
    run(tmp_path / "survey.toml", tmp_path / "out", workers=1)
    rows, values = table(tmp_path / "out", "impedance")
    xy = ((rows.component == "xy") & (rows.frequency_hz > 0.01)).to_numpy()
    assert xy.sum() > 5
    assert_allclose(values[xy], np.sqrt(2j * np.pi * rows.frequency_hz[xy].to_numpy() * MU_0 * 10), rtol=0.02)
