"""Loading a survey with a long navigation log, against pandas reading that log alone.

python benchmarks/tables.py [ROWS]
"""

import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from seastack.pipeline.survey.load import load_survey

SURVEY = """name = "long"
crs = "EPSG:32631"
sea = { resistivity_ohm_m = 0.3 }
receivers = { table = "receivers.csv", data = "raw/{receiver}/*" }
[source]
dipole_length_m = 270
period_s = 4
navigation = "log.csv"
waveform = [[0, 1], [0.5, -1]]
waveform_start = 2025-06-14T18:00:00Z
"""


def log_text(rows: int) -> str:
    second = np.arange(rows)
    line, along = np.divmod(second, 40_000)
    return pd.DataFrame(
        {
            "time": np.datetime_as_string(np.datetime64("2025-06-14T18:00:00") + second, timezone="UTC"),
            "line": np.char.add("L", line.astype(str)),
            "easting_m": 500_000 + 0.75 * np.where(line % 2, 40_000 - along, along),
            "northing_m": 6_700_000 + 100.0 * line,
            "depth_m": np.round(300 + 0.001 * along, 2),
            "azimuth_deg": 90.25 + 180 * (line % 2),
            "dip_deg": 0.5,
            "current_a": 1250.0,
        }
    ).to_csv(index=False)


def cpu_s(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def main(rows: int) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, text = Path(name), log_text(rows)
        (folder / "survey.toml").write_text(SURVEY)
        receivers = "".join(f"R{n},{500_000 + 150 * n},6700000,{330 + n}\n" for n in range(200))
        (folder / "receivers.csv").write_text("receiver,easting_m,northing_m,depth_m\n" + receivers)
        (folder / "log.csv").write_text(text)
        pandas_s = cpu_s(lambda: pd.read_csv(folder / "log.csv", parse_dates=["time"]))
        print(f"pandas.read_csv, {rows:,} rows: {pandas_s:.2f} s")
        for label, saved in {
            "clean": text,
            "decimal commas": text.replace(",", ";").replace(".", ","),
            "an empty row": text.replace("\n", "\n\n", 2),
        }.items():
            (folder / "log.csv").write_text(saved)
            own_s = cpu_s(lambda: load_survey(folder / "survey.toml"))
            print(f"load_survey, {label}: {own_s:.2f} s, {own_s / pandas_s:.2f} x pandas")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000)
