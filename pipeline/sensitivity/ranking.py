"""The answer of a study: which method, frequency and offsets see the target best."""

from typing import Any

import numpy as np
import pandas as pd

from ...stages.modelling.detection import DETECTABLE


def rank(sensitivity: pd.DataFrame) -> pd.DataFrame:
    """From one case's rows. By sensitivity, which gives no credit for inflating a ratio."""
    ranking = pd.DataFrame(
        _peak(curve) for _, curve in sensitivity.groupby(["method", "frequency_hz"], sort=False)
    )
    # Methods that differ only by a factor are equal, but for rounding.
    level = ranking["sensitivity"].map(lambda peak: float(f"{peak:.8g}"))
    return ranking.assign(rank=level.rank(method="min", ascending=False).astype(int)).sort_values(
        "rank", kind="stable"
    )


def frequency_label(row: Any) -> str:
    second = row["second_frequency_hz"]
    return f"{row['frequency_hz']:g}{'' if np.isnan(second) else f' and {second:g}'} Hz"


def case_label(row: Any) -> str:
    target = "" if np.isnan(row["target_depth_m"]) else f", target at {row['target_depth_m']:g} m"
    return f"Water {row['water_depth_m']:g} m{target}, source at {row['source_depth_m']:g} m"


def verdict(ranking: pd.DataFrame) -> str:
    """One case's answer in words."""
    best, raw = ranking.iloc[0], ranking[ranking["method"] == "raw"].iloc[0]
    if best["sensitivity"] <= 1:
        return f"The target does not show: the sensitivity is at most {best['sensitivity']:.2g}, and it must exceed 1."
    equals = " or ".join(dict.fromkeys(ranking.loc[ranking["rank"] == 1, "method"]))
    words = (
        f"The target shows best with {equals} at {frequency_label(best)}, from {best['nearest_m']:.0f} to "
        f"{best['farthest_m']:.0f} m: the sensitivity peaks at {best['sensitivity']:.3g}, at {best['offset_m']:.0f} m."
    )
    if raw["rank"] > 1:
        words += f" The raw field reaches {raw['sensitivity']:.3g}, at {frequency_label(raw)}."
    return words


def _peak(curve: pd.DataFrame) -> dict[str, Any]:
    sensitivity, offset = curve["sensitivity"].to_numpy(), curve["offset_m"].to_numpy()
    peak = int(sensitivity.argmax())
    weak = np.flatnonzero(np.concatenate([[True], sensitivity < sensitivity[peak] / 2, [True]])) - 1
    detectability = curve["detectability"].max()
    return {
        **curve.iloc[peak][["method", "frequency_hz", "second_frequency_hz", "sensitivity", "offset_m"]],
        "nearest_m": offset[weak[weak < peak][-1] + 1],
        "farthest_m": offset[weak[weak > peak][0] - 1],
        "detectability": detectability,
        "detectable": detectability >= DETECTABLE,
    }
