"""A tiny survey written out by hand, with or without time series."""

from datetime import datetime

import numpy as np
import pytest

from seastack.pipeline.errors import InputError

START = datetime.fromisoformat("2025-06-14T18:00:00Z").timestamp()
SURVEY = """name = "tiny"
crs = "EPSG:32631"
north = "grid"

[sea]
resistivity_ohm_m = 0.3

[source]
dipole_length_m = 270
period_s = 4
navigation = "navigation.csv"
waveform = [[0, 1], [0.5, -1]]
waveform_start = 2025-06-14T18:00:00Z

[receivers]
table = "receivers.csv"
data = "raw/{receiver}/*.mseed"
channels = "channels.csv"
"""
RECEIVERS = """receiver,easting_m,northing_m,depth_m,heading_deg,clock_set,clock_checked,clock_error_s
R1,501000,6700000,100,30,2025-06-14T16:00:00Z,2025-06-15T16:00:00Z,-0.1
R2,502000,6700000,100,,,,
"""
CHANNELS = "receiver,channel,component,scale,unit,response\n" + "".join(
    f"{name},BQ1,ex,2,uV/m,\n{name},BQ2,ey,2,uV/m,\n"
    f"{name},BF1,hx,0.5,nT,coil.csv\n{name},BF2,hy,0.5,nT,coil.csv\n"
    for name in ("R1", "R2")
)
COIL = "frequency_hz,amplitude,phase_deg\n0.01,0.01,90\n0.1,0.1,90\n4,4,90\n"
NAVIGATION = "time,line,easting_m,northing_m,depth_m,azimuth_deg,dip_deg,current_a\n" + "".join(
    f"2025-06-14T18:{minute:02}:00Z,L1,{500000 + 60 * minute},6700000,70,90,0,1000\n" for minute in range(50)
)
FILES = {
    "survey.toml": SURVEY,
    "receivers.csv": RECEIVERS,
    "channels.csv": CHANNELS,
    "coil.csv": COIL,
    "navigation.csv": NAVIGATION,
}


def write_survey(folder, *edits):
    """Each edit is (file, old text, new text). Returns the path of survey.toml."""
    files = dict(FILES)
    for name, old, new in edits:
        assert old in files[name], old
        files[name] = files[name].replace(old, new)
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / "survey.toml"


def write_series(path, station, codes=("BQ1", "BQ2", "BF1", "BF2"), start=START, seconds=3600, samples=None):
    """miniSEED at 10 Hz."""
    import pymseed

    path.parent.mkdir(parents=True, exist_ok=True)
    if samples is None:
        samples = np.random.default_rng(0).integers(-99, 99, seconds * 10)
    traces = pymseed.MS3TraceList()
    for code in codes:
        source = f"FDSN:XX_{station}__{'_'.join(code)}"
        traces.add_data(source, samples.astype(np.int32), "i", 10.0, starttime=round(start * 1e9))
    traces.to_file(path, format_version=3)


def refusal(function, *arguments, **options):
    """The message of the InputError that the call must raise."""
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    return str(caught.value)
