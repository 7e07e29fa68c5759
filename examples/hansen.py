"""Hansen, Markhus & Mittet (2016): MT noise suppression, on a simulated storm.

    python examples/hansen.py OUT

The paper's data are from the Barents Sea. This survey has its water depth, frequencies and apparent
resistivity. Our choices are the storm's strength, which sets the reduction, and a resistive basement, which
carries signal to long offsets once the airwave is gone.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from seastack.pipeline import run
from seastack.pipeline.simulate import Line, Scenario, simulate, sites

STORM = Scenario(
    name="storm",
    water_depth_m=300,
    resistivity_ohm_m=(2.9, 30),
    thickness_m=(2500,),
    lines=(Line(length_m=40_000),),
    speed_m_s=2.0,
    period_s=2.5,
    highest_harmonic=5,
    receivers=sites(2),
    sample_rate_hz=8.0,
    mt_density=1e-5,
    bursts_per_hour=3,
)
FREQUENCIES_HZ = (0.4, 1.2)


def reproduce(out: Path) -> pd.DataFrame:
    """For the first receiver's Ex beyond 5 km, by frequency."""
    folder = out / "survey"
    if not (folder / "survey.toml").exists():
        simulate(folder, STORM)
    results = run(folder / "survey.toml", out / "results", config=folder / "config.toml", workers=1)
    figures = {}
    for hertz in FREQUENCIES_HZ:
        raw, cleaned, impedance = (
            table[np.isclose(table["frequency_hz"], hertz)]
            for table in (results.table(name, "R01") for name in ("fields", "cleaned", "impedance"))
        )
        raw, cleaned = (
            table.query("component == 'ex' and abs(offset_m) > 5000").set_index("time")
            for table in (raw, cleaned.query("method == 'mt_suppression'"))
        )
        zxy = impedance.query("component == 'xy'").iloc[0]
        reduction = raw["noise"] / cleaned["noise"]
        figures[hertz] = {
            "apparent resistivity (ohm m)": zxy["apparent_resistivity_ohm_m"],
            "phase of Zxy (degree)": zxy["phase_deg"],
            "noise reduction, median": reduction.median(),
            "noise reduction, largest": reduction.max(),
            "noise reduction, rms": rms(raw["noise"]) / rms(cleaned["noise"]),
            "scatter reduction, rms": scatter(raw) / scatter(cleaned),
            "reach of the raw field (km)": reach_km(raw),
            "reach after suppression (km)": reach_km(cleaned),
        }
    return pd.DataFrame(figures).rename_axis(columns="frequency_hz")


def rms(values: pd.Series) -> float:
    return np.sqrt((values.abs() ** 2).mean())


def scatter(rows: pd.DataFrame) -> float:
    """From stack to stack beyond 10 km, where the signal is smooth. It checks the error bars."""
    values = (rows["real"] + 1j * rows["imag"]).sort_index()
    return rms(values.diff().diff()[rows["offset_m"].abs() > 10_000])


def reach_km(rows: pd.DataFrame) -> float:
    """Where the median amplitude over a kilometre of range first falls under three times the noise."""
    ratio = (
        (np.hypot(rows["real"], rows["imag"]) / rows["noise"])
        .groupby(rows["offset_m"].abs() // 1000)
        .median()
    )
    return ratio.index[ratio < 3].min() if (ratio < 3).any() else rows["offset_m"].abs().max() / 1000


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
    print(reproduce(folder).round(2).to_string())
