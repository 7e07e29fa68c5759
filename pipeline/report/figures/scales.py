"""Colour scales."""

from typing import Any

import numpy as np
from markupsafe import Markup

from ....stages.arrays import Floats

# The middle is grey, not white, so that it differs from an empty cell by day and by night.
DIVERGING = [[0, "#1b4f9c"], [0.25, "#6ba3d6"], [0.5, "#d4d4d0"], [0.75, "#ec9560"], [1, "#b01c24"]]


def log_heatmap(log10: Floats, title: str, centred: bool = False) -> dict[str, Any]:
    """A heatmap of logarithms whose colour bar shows the values. A few outliers do not stretch it."""
    finite = log10[np.isfinite(log10)]
    low, high = np.percentile(finite, [1, 99]) if finite.size else (0.0, 0.0)
    middle = 0.0 if centred else (low + high) / 2
    half = max(high - middle, middle - low, 0.1)
    low, high = middle - half, middle + half
    steps = [1] if half > 1.2 else [1, 2, 5] if half > 0.35 else [1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8]
    powers = range(int(np.floor(low)), int(np.ceil(high)) + 1)
    ticks = [(step, power) for power in powers for step in steps if low <= power + np.log10(step) <= high]
    return {
        "type": "heatmap",
        "z": log10,
        "zmin": low,
        "zmax": high,
        "colorscale": DIVERGING if centred else "Viridis",
        "hoverongaps": False,
        "hovertemplate": "%{x}, %{y}: 10<sup>%{z:.2f}</sup><extra></extra>",
        "colorbar": {
            "title": {"text": title},
            "tickvals": [power + float(np.log10(step)) for step, power in ticks],
            "ticktext": [_tick(step, power, plain=low > -3.5 and high < 4.5) for step, power in ticks],
        },
    }


def _tick(step: float, power: int, plain: bool) -> str:
    if plain:
        return f"{step * 10.0**power:g}"
    return Markup("{}10<sup>{}</sup>").format(f"{step}×" * (step != 1), str(power).replace("-", "−"))
