"""Nguyen, Roth & Pedersen: the gain from frequency differencing, and the surface-towed source.

    python examples/nguyen.py OUT

The paper's deep reservoir is a 3D ellipse. Here it is an endless layer, which shows more.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from seastack.pipeline.sensitivity import run_study

DIFFERENCING = """\
frequencies_hz = [0.1, 0.2, 0.3]
offsets_m = {{ start = 1000, stop = 20000, step = 100 }}
sea = {{ depth_m = 100, resistivity_ohm_m = 0.3 }}
source = {{ height_m = 30 }}
background = {{ resistivity_ohm_m = [2] }}
target = {{ resistivity_ohm_m = [2, 50, 2], thickness_m = [4000, 50] }}
uncertainty = {{ alpha = 0.05, noise = {noise} }}
cleaning = {{ methods = ["frequency_difference"] }}
sweep = {{ target_depth_m = [3000, 4000] }}
"""
# At 30 km over a half-space, all of the field is airwave.
AIRWAVE = """\
frequencies_hz = [0.25, {second_hz}]
offsets_m = [30000]
sea = {{ depth_m = 100, resistivity_ohm_m = 0.3125 }}
source = {{ height_m = 30 }}
background = {{ resistivity_ohm_m = [2] }}
target = {{ resistivity_ohm_m = [2] }}
uncertainty = {{ noise = 1e-15 }}
cleaning = {{ methods = ["frequency_difference"] }}
sweep = {{ water_depth_m = [40, 100, 300] }}
"""
TOWING = """\
frequencies_hz = [0.1, 0.25, 0.5]
offsets_m = { start = 1000, stop = 15000, step = 100 }
sea = { depth_m = 100, resistivity_ohm_m = 0.3 }
source = { height_m = 30, dipole_length_m = 270 }
background = { resistivity_ohm_m = [1] }
target = { resistivity_ohm_m = [1, 50, 1], thickness_m = [2000, 50] }
uncertainty = { alpha = 0.05, noise = 1e-15 }
sweep = { source_height_m = [30], source_depth_m = [10] }
"""


def study(folder: Path, text: str) -> pd.DataFrame:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text(text)
    return run_study(folder / "study.toml", folder)


def differencing(out: Path) -> pd.DataFrame:
    """Peak weighted sensitivities, their ratio, and the largest ratio where the difference's is above 1."""
    tables = {n: study(out / f"noise-{n:g}", DIFFERENCING.format(noise=n)) for n in (1e-14, 1e-15, 1e-16)}
    keys = ["target_depth_m", "noise_of_e", "frequency_hz"]
    rows = pd.concat(tables, names=["noise_of_e"]).reset_index()
    curves = rows.pivot(index=[*keys, "offset_m"], columns="method", values="sensitivity").dropna()
    peaks = curves.groupby(keys).max()
    ratio = (curves["frequency_difference"] / curves["raw"]).where(curves["frequency_difference"] > 1)
    return peaks.assign(
        gain=peaks["frequency_difference"] / peaks["raw"], largest_gain=ratio.groupby(keys).max()
    )


def airwave_left(out: Path) -> pd.DataFrame:
    """Percent of the airwave at 0.25 Hz that is left in the difference."""
    left = {}
    for hertz in (0.275, 0.35, 0.75):
        rows = study(out / f"airwave-{hertz}", AIRWAVE.format(second_hz=hertz)).query("frequency_hz == 0.25")
        rows = rows.assign(size=np.hypot(rows["target_real"], rows["target_imag"]))
        size = rows.pivot(index="water_depth_m", columns="method", values="size")
        left[hertz] = 100 * size["frequency_difference"] / size["raw"]
    return pd.DataFrame(left).T.rename_axis("second_frequency_hz")


def towing(out: Path) -> pd.DataFrame:
    """The scattered field of a surface tow over that of a deep tow."""
    study(out / "towing", TOWING)
    rows = pd.read_parquet(out / "towing/airwave")
    scattered = rows.pivot(index=["frequency_hz", "offset_m"], columns="source_depth_m", values="scattered")
    ratio = (scattered[10] / scattered[70]).groupby("frequency_hz")
    return ratio.agg(lowest="min", median="median", highest="max", share_above_1=lambda r: (r > 1).mean())


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
    for figures in (differencing, airwave_left, towing):
        print(f"{figures.__doc__}\n{figures(folder).to_string(float_format='{:.4g}'.format)}\n")
