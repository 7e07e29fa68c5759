"""The page of a study: the ranked answer, and the plots behind it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...schemas.study import Study
from ...stages.modelling.detection import DETECTABLE
from ..pages import axis, colour, figure, render
from ..pages.figures import SERIES_COLOURS, Figure
from .cases import Case
from .ranking import case_label, frequency_label, verdict

MOST_PLOTS = 120  # in one list; beyond it each case keeps only its best frequencies
MOST_RANKS = 12
FIELD_UNIT = "V/(A·m²)"
SWEPT = {"water_depth_m": "Water depth (m)", "target_depth_m": "Target depth (m)"}
# These draw the same curves as the methods that they are a multiple of.
TWINS = {"mt_stripping": "mt_suppression", "frequency_derivative": "frequency_difference"}


def study_page(name: str, study: Study, cases: list[Case], tables: Mapping[str, pd.DataFrame]) -> bytes:
    ranking = tables["ranking"]
    rankings = [rows for _, rows in ranking.groupby("case")]
    methods = list(dict.fromkeys(tables["sensitivity"]["method"]))
    hidden = {twin: shown for twin, shown in TWINS.items() if twin in methods and shown in methods}
    colours = {method: colour(place) for place, method in enumerate(m for m in methods if m not in hidden)}
    views = _views(rankings)

    def each(table: str, draw: Callable[[pd.DataFrame], Figure]) -> dict[str, Figure]:
        groups = tables[table].groupby(["case", "frequency_hz"])
        return {label: draw(groups.get_group(key)) for label, key in views.items()}

    def by_method(column: str, title: str, level: float, log: bool = False) -> dict[str, Figure]:
        return each(
            "sensitivity", lambda rows: _by_method(rows, "offset_m", column, colours, title, level, log)
        )

    answers = [
        {
            "label": case_label(rows.iloc[0]),
            "verdict": verdict(rows),
            "ranks": [
                row | {"frequency": frequency_label(row)} for row in rows.head(MOST_RANKS).to_dict("records")
            ],
            "noise": case.noise,
        }
        for rows, case in zip(rankings, cases, strict=True)
    ]
    return render(
        "sensitivity/page.html",
        title=f"Will the target show? {name}",
        name=name,
        answers=answers,
        hidden=hidden,
        frequencies=sorted(study.frequencies_hz),
        settings=study.model_dump_json(indent=2, exclude_none=True),
        sweeps=_sweeps(ranking, colours),
        sensitivity=by_method("sensitivity", "Sensitivity Ψ", 1),
        detectability=by_method("detectability", "Detectability", DETECTABLE, log=True),
        airwave_share=by_method("airwave_share", "Airwave's share", 1, log=True),
        fields=each("sensitivity", _fields),
        errors=each("error_budget", _errors),
        airwave=each("airwave", _airwave),
        gain=each("airwave", _gain),
    )


def _views(rankings: list[pd.DataFrame]) -> dict[str, tuple[int, float]]:
    """The case and frequency of each plot in a list, by its label; each case's best frequency first."""
    views = {}
    for rows in rankings[:MOST_PLOTS]:
        prefix = f"{case_label(rows.iloc[0])}: " if len(rankings) > 1 else ""
        best, *others = list(dict.fromkeys(rows["frequency_hz"]))[: max(MOST_PLOTS // len(rankings), 1)]
        views |= {f"{prefix}{hertz:g} Hz": (rows["case"].iloc[0], hertz) for hertz in [best, *sorted(others)]}
    return views


def _curve(x: Any, y: Any, name: str, color: str, dash: str = "solid") -> dict[str, Any]:
    mode = "lines" if len(x) > 25 else "lines+markers"
    return {"x": x, "y": y, "name": name, "mode": mode, "line": {"color": color, "dash": dash}}


def _against_offset(rows: pd.DataFrame, curves: Mapping[str, Any], title: str, log: bool = True) -> Figure:
    """Curves of formulas are dashed, and those with nothing to show are left out."""
    traces = [
        _curve(rows["offset_m"] / 1000, values, name, colour(place), "dash" if "formula" in name else "solid")
        for place, (name, values) in enumerate(curves.items())
        if (values > 0).any()
    ]
    return figure(traces, axis("Offset (km)"), axis(title, log=log), showlegend=True)


def _by_method(
    rows: pd.DataFrame,
    x: str,
    y: str,
    colours: Mapping[str, str],
    title: str,
    level: float,
    log: bool = False,
) -> Figure:
    scale = 1000 if x == "offset_m" else 1
    traces = [
        _curve(own[x] / scale, own[y], method, color)
        for method, color in colours.items()
        if len(own := rows[rows["method"] == method].sort_values(x))
    ]
    rule = {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
    rule["line"] = {"color": "var(--faint)", "dash": "dot", "width": 1}
    x_title = {"offset_m": "Offset (km)", "frequency_hz": "Frequency (Hz)", **SWEPT}[x]
    x_axis = axis(x_title, log=x in ("frequency_hz", "water_depth_m"))
    return figure(traces, x_axis, axis(title, log=log), shapes=[rule], showlegend=True)


def _sweeps(ranking: pd.DataFrame, colours: Mapping[str, str]) -> dict[str, Figure]:
    """Peak sensitivity against each quantity that varies, at the best of all the others but one depth."""
    figures = {}
    for column, word in (
        ("water_depth_m", "water depth"),
        ("target_depth_m", "target depth"),
        ("frequency_hz", "frequency"),
    ):
        if ranking[column].nunique() < 2:
            continue
        fixed = [other for other in SWEPT if other != column and ranking[other].nunique() > 1]
        for _, rows in ranking.groupby(fixed) if fixed else [((), ranking)]:
            where = "".join(f", {other.split('_')[0]} {rows[other].iloc[0]:g} m" for other in fixed)
            best = rows.groupby(["method", column])["sensitivity"].max().reset_index()
            figures[f"{word}{where}"] = _by_method(
                best, column, "sensitivity", colours, "Peak Ψ", 1, log=True
            )
    return dict(list(figures.items())[:MOST_PLOTS])


def _fields(rows: pd.DataFrame) -> Figure:
    raw = rows[rows["method"] == "raw"]
    target, background = (
        raw[f"{model}_real"] + 1j * raw[f"{model}_imag"] for model in ("target", "background")
    )
    curves = {
        "target": np.abs(target),
        "background": np.abs(background),
        "difference": np.abs(target - background),
        "uncertainty": raw["uncertainty"],
        "noise": raw["noise"],
    }
    return _against_offset(raw, curves, f"|Ex| ({FIELD_UNIT})")


def _errors(rows: pd.DataFrame) -> Figure:
    traces = []
    for place, (term, own) in enumerate(rows.groupby("term", sort=False)):
        offset, percent = own["offset_m"] / 1000, 100 * own["relative_error"]
        if percent.max() > 1e-6:  # an inline field does not feel the azimuths, to first order
            color = "var(--ink)" if term == "noise" else colour(place)
            dash = "dash" if place >= SERIES_COLOURS else "solid"
            traces.append(_curve(offset, percent, str(term), color, dash) | {"legendgroup": term})
            ruling = {
                "x": offset[own["rules"]],
                "y": percent[own["rules"]],
                "marker": {"color": color, "size": 6},
            }
            traces.append(
                ruling | {"name": term, "legendgroup": term, "mode": "markers", "showlegend": False}
            )
    highest = np.log10(np.clip(100 * rows["relative_error"].max(), 10, 1000))
    return figure(
        traces, axis("Offset (km)"), axis("Error (% of |Ex|)", log=True, range=[-2, highest + 0.1]), 420
    )


def _airwave(rows: pd.DataFrame) -> Figure:
    curves = {
        "airwave": rows["airwave"],
        "Bannister's formula, no seabed": rows["lateral_wave"],
        "scattered field": rows["scattered"],
        "thin-resistor formula": rows["thin_resistor"],
    }
    return _against_offset(rows, curves, f"|Ex| ({FIELD_UNIT})")


def _gain(rows: pd.DataFrame) -> Figure:
    curves = {"modelled": rows["shallow_water_gain"], "thin-resistor formula": rows["thin_resistor_gain"]}
    drawn = _against_offset(rows, curves, "Shallow-water gain", log=False)
    drawn["layout"]["yaxis"]["rangemode"] = "tozero"
    return drawn
