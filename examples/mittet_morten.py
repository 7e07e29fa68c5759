"""Mittet & Morten (2013): the sensitivity to a thin resistor under four depths of water.

python examples/mittet_morten.py OUT
"""

import sys
from pathlib import Path

import pandas as pd

from seastack.pipeline.sensitivity import run_study

STUDY = """\
frequencies_hz = [0.25]
offsets_m = { start = 500, stop = 15000, step = 100 }
sea = { depth_m = 2000, resistivity_ohm_m = 0.3125 }
source = { height_m = 30 }
background = { resistivity_ohm_m = [2] }
target = { resistivity_ohm_m = [2, 100, 2], thickness_m = [1000, 50] }
uncertainty = { alpha = 0.03 }
sweep = { water_depth_m = [2000, 300, 100, 40], noise = [5e-16, 3e-15, 7e-15, 1.5e-14] }
"""


def reproduce(out: Path) -> pd.DataFrame:
    """By water depth: the raw field's peak sensitivity, and the scattered field at 6 km with its gain."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "study.toml").write_text(STUDY)
    run_study(out / "study.toml", out)
    peaks = pd.read_parquet(out / "ranking").query("method == 'raw'").set_index("water_depth_m")
    at_6_km = pd.read_parquet(out / "airwave").query("offset_m == 6000").set_index("water_depth_m")
    return peaks[["sensitivity", "offset_m"]].join(
        at_6_km[["scattered", "thin_resistor", "shallow_water_gain", "thin_resistor_gain"]]
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
    print("Peak sensitivity and its offset; then |dEx| at 6 km and its gain, modelled and by eq. 9")
    print(reproduce(folder).to_string(float_format="{:.4g}".format))
