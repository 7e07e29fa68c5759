"""The one way from the stored tables back to `Stacks`."""

from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from ...stages.acquisition.navigation import Navigation, rows_during
from ...stages.arrays import Floats, Integers, Strings
from ...stages.forward.sea import Sea
from ...stages.forward.sensors import Tilt
from ...stages.stacks import COMPONENTS, Geometry, Stacks
from .opening import Results
from .rows import Rows, seconds

if TYPE_CHECKING:
    import pandas as pd

# A sensor whose partner is dead measures the x component of its own axes.
LONE_SENSORS = {"e": "ex", "h": "hx"}
NOMINAL_BEFORE_S = 9 * 365 * 86_400.0  # the first marine CSEM survey was in 1979
_OF_STACK = ["offset_m", "x_azimuth_deg", *(f.name for f in fields(Geometry) if f.name.startswith("source_"))]
_KEY = "line time frequency_hz"


def read_stacks(results: Results, receiver: str, lone: str | None = None, covariance: bool = True) -> Stacks:
    """A receiver's fields in the towline frame, in time order.

    With `lone` ("e" or "h"), those of that lone sensor instead, as Ex or Hx along its own `x_azimuth_deg`.
    Without `covariance`, which is quicker, the components' errors are taken to be independent.
    """
    columns = " ".join([_KEY, "component real imag noise segments length_s", *_OF_STACK])
    rows = Rows.read(results, "fields", columns, receiver).where(
        "component", *([lone] if lone else COMPONENTS)
    )
    lines = sorted(rows.values("line"))
    keys, first, stack = np.unique(_stack_keys(rows, lines), return_index=True, return_inverse=True)
    frequency_hz, frequency = np.unique(rows["frequency_hz"], return_inverse=True)
    component = _numbered(rows, "component")
    shape = (len(keys), len(frequency_hz), 6 if (component >= 4).any() else 4)

    values, segments = np.full(shape, np.nan, complex), np.zeros(shape, int)
    values[stack, frequency, component] = rows["real"] + 1j * rows["imag"]
    segments[stack, frequency, component] = np.nan_to_num(rows["segments"])
    matrix = np.zeros((*shape, shape[-1]), complex)
    if covariance and not lone and len(rows):
        pairs = Rows.read(results, "covariance", f"{_KEY} component_1 component_2 real imag", receiver)
        pairs = pairs.where("component_1", *COMPONENTS).where("component_2", *COMPONENTS)
        place = (
            np.searchsorted(keys, _stack_keys(pairs, lines)),
            np.searchsorted(frequency_hz, pairs["frequency_hz"]),
        )
        one, other = _numbered(pairs, "component_1"), _numbered(pairs, "component_2")
        product = np.nan_to_num(pairs["real"] + 1j * pairs["imag"])
        matrix[*place, other, one], matrix[*place, one, other] = product.conj(), product
    matrix[stack, frequency, component, component] = rows["noise"] ** 2
    absent = np.isnan(values)
    matrix[absent[..., :, None] | absent[..., None, :]] = np.nan
    return Stacks(_geometry(results, receiver, rows.take(first)), frequency_hz, values, matrix, segments)


def terms_of(results: Results, receiver: str, rows: "pd.DataFrame") -> "pd.DataFrame":
    """The terms of these rows of `cleaned`: a key of `fields`, and a weight in `real` and `imag`.

    `row` is the datum's place among the rows, and `in_own_stack` whether the term is of the datum's stack.
    """
    weights = results.table("weights", receiver).drop(columns="receiver")
    data = rows[["method", "datum", "line", "time"]].assign(row=np.arange(len(rows)))
    terms = data.merge(weights, on=["method", "datum"])
    own = (terms["term_receiver"] == receiver) & (terms["term_line"] == terms["line"])
    terms = terms.assign(in_own_stack=own & (terms["term_time"] == terms["time"]))
    return terms.drop(columns=["line", "time"]).rename(columns=lambda name: name.removeprefix("term_"))


def read_sea(results: Results) -> Sea | None:
    """The run's sea: its profile, or else its one resistivity. None if the survey gave neither."""
    survey = results.manifest.survey
    if survey.sea_profile:
        return Sea(*zip(*survey.sea_profile, strict=True))
    return Sea.uniform(survey.sea_resistivity_ohm_m) if survey.sea_resistivity_ohm_m else None


def read_tilt(results: Results, receiver: str) -> Tilt | None:
    """Heading, pitch and roll of a receiver whose fields lie on tilted axes. None if they are level."""
    columns = ["heading_deg", "pitch_deg", "roll_deg", "levelled"]
    (row,) = results.arrow("receivers", receiver, columns).to_pylist()
    heading_deg, pitch_deg, roll_deg = np.array([row[name] for name in columns[:3]], float).tolist()
    pitch_deg, roll_deg = np.nan_to_num([pitch_deg, roll_deg]).tolist()
    is_tilted = not row["levelled"] and (pitch_deg or roll_deg) and np.isfinite(heading_deg)
    return (heading_deg, pitch_deg, roll_deg) if is_tilted else None


def read_navigation(results: Results, receiver: str | None = None) -> Navigation:
    """The source's log. For stacked input it holds the stacks' own positions."""
    numbers = [field.name for field in fields(Navigation) if field.name not in ("time_s", "line")]
    rows = navigation_rows(results, " ".join(numbers), receiver)
    return Navigation(seconds(rows["time"]), _line_names(rows), **{name: rows[name] for name in numbers})


def navigation_rows(results: Results, columns: str, receiver: str | None = None) -> Rows:
    """Time, line and these columns: of the whole log, or of its `rows_during` a receiver's record."""
    rows = Rows.read(results, "navigation", f"time line {columns}")
    if receiver is None:
        return rows
    record = Rows.read(results, "receivers", "record_start record_end", receiver)
    [start_s], [stop_s] = seconds(record["record_start"]), seconds(record["record_end"])
    if np.isnan(start_s):
        return rows
    return rows.take(rows_during(seconds(rows["time"]), _line_names(rows), start_s, stop_s))


def _line_names(rows: Rows) -> Strings:
    return rows.texts["line"].astype(str)[rows.columns["line"]]


def has_true_times(results: Results) -> bool:
    """False where stacked files gave no times. Nominal ones then stand in, which start in 1970."""
    if not results.manifest.survey.stacked_input:
        return True
    return bool((seconds(Rows.read(results, "navigation", "time")["time"]) > NOMINAL_BEFORE_S).all())


def _geometry(results: Results, receiver: str, rows: Rows) -> Geometry:
    position = Rows.read(results, "receivers", "easting_m northing_m depth_m", receiver)
    time_s = seconds(rows["time"])
    return Geometry(
        receiver=np.full(len(rows), receiver),
        line=rows["line"].astype(str),
        time_s=time_s,
        length_s=np.where(np.isnan(rows["length_s"]), _usual_step_s(time_s), rows["length_s"]),
        **{
            f"receiver_{name}": np.full(len(rows), position[name][0])
            for name in ("easting_m", "northing_m", "depth_m")
        },
        **{name: rows[name] for name in _OF_STACK},
    )


def _usual_step_s(time_s: Floats) -> float:
    """Format 1 does not hold the stacks' length. They are taken to meet end to end."""
    return float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0


def _stack_keys(rows: Rows, lines: list[str]) -> Integers:
    """Rising with time. Stacked files can give two lines the same times."""
    codes, found = rows.codes("line")
    line = np.array([lines.index(name) for name in found], int)[codes]
    return rows["time"].astype("datetime64[ms]").astype(np.int64) * len(lines) + line


def _numbered(rows: Rows, column: str) -> Integers:
    codes, found = rows.codes(column)
    return np.array([COMPONENTS.index(LONE_SENSORS.get(name, name)) for name in found], int)[codes]
