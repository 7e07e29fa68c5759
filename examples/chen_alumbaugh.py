"""Chen & Alumbaugh (2011): detectability in deep and shallow water, raw and after their three methods.

    python examples/chen_alumbaugh.py OUT

The paper's reservoir is a 2D slab in four layers that only a figure gives. Here it is endless, in 1 ohm m.
"""

import sys
from pathlib import Path

import pandas as pd

from seastack.pipeline.sensitivity import run_study

STUDY = """\
frequencies_hz = [0.0625, 0.25, 0.3125]
offsets_m = { start = 1000, stop = 12000, step = 100 }
sea = { depth_m = 100, resistivity_ohm_m = 0.303 }
source = { height_m = 50 }
background = { resistivity_ohm_m = [1] }
target = { resistivity_ohm_m = [1, 20, 1], thickness_m = [1600, 50] }
uncertainty = { alpha = 0.03, noise = 1e-15 }
sweep = { water_depth_m = [3000, 100] }

[cleaning]
methods = ["bucking", "frequency_derivative", "mt_stripping"]
bucking_distance_m = 2000
frequency_pairs_hz = [[0.25, 0.3125]]
"""


def reproduce(out: Path) -> pd.DataFrame:
    """The peaks over offset, by frequency, water depth and method."""
    out.mkdir(parents=True, exist_ok=True)
    (out / "study.toml").write_text(STUDY)
    table = run_study(out / "study.toml", out)
    shown = table.query(
        "frequency_hz < 0.3 and (method == 'raw' or (water_depth_m == 100 and frequency_hz == 0.25))"
    )
    return shown.groupby(["frequency_hz", "water_depth_m", "method"])[["detectability", "sensitivity"]].max()


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
    print(reproduce(folder).to_string(float_format="{:.2f}".format))
