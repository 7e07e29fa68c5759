"""Modelled fields as stacks, and study files."""

import numpy as np

from seastack.stages.stacks import Stacks

SMALLEST_STUDY = """\
frequencies_hz = [0.25, 0.35]
offsets_m = { start = 1000, stop = 15000, step = 100 }
sea = { depth_m = 100, resistivity_ohm_m = 0.3125 }
source = { height_m = 30 }
background = { resistivity_ohm_m = [2] }
target = { resistivity_ohm_m = [2, 100, 2], thickness_m = [1000, 50] }
uncertainty = { alpha = 0.03, noise = 7e-15 }
"""


def stacks_of(geometry, frequency_hz, values, noise=1e-15):
    """With independent noise: that of E as given, and 500 times as much on H."""
    variance = (noise * np.array([1, 1, 500, 500, 1, 500])[: values.shape[-1]]) ** 2
    covariance = np.broadcast_to(np.diag(variance).astype(complex), (*values.shape, values.shape[-1]))
    return Stacks(geometry, frequency_hz, values, covariance, np.zeros(values.shape, int))


def study_file(folder, **changes):
    """The smallest study, with these top-level keys set to these TOML values."""
    keys = dict(line.split(" = ", 1) for line in SMALLEST_STUDY.splitlines()) | changes
    path = folder / "study.toml"
    path.write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))
    return path
