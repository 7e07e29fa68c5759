"""Figures as plotly.js reads them. Importing plotly's own objects takes longer than drawing a page."""

import json
import math
from base64 import b64encode
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup

Figure = dict[str, Any]

SERIES_COLOURS = 8  # --series-0 and so on, in style.css
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;", "%": "&#37;"})
_TEMPLATES = ("hovertemplate", "texttemplate")


def colour(place: int) -> str:
    """The colour of the first, second, ... curve."""
    return f"var(--series-{place % SERIES_COLOURS})"


def axis(title: str = "", log: bool = False, **more: Any) -> dict[str, Any]:
    """`more` holds any other attributes of a plotly.js axis."""
    return {"title": {"text": title}, **({"type": "log"} if log else {}), **more}


def figure(
    traces: Sequence[Mapping[str, Any]],
    x: Mapping[str, Any],
    y: Mapping[str, Any],
    height: int = 360,
    **layout: Any,
) -> Figure:
    """`layout` holds any other attributes of a plotly.js layout, such as `yaxis2` or `shapes`."""
    return {"data": list(traces), "layout": {"xaxis": x, "yaxis": y, "height": height, **layout}}


def literal(text: str) -> Markup:
    """Text in which plotly.js finds no tag, entity or placeholder."""
    return Markup(str(text).translate(_ENTITIES))


def packed(values: Any, dtype: str = "f4") -> dict[str, Any]:
    """An array in base64, as f4, f8, i2 or u1. Map coordinates need f8; other arrays become f4 unasked."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(values, f"<{dtype}")
    if array.dtype.kind == "f":
        array = np.where(np.isinf(array), np.nan, array)
    columns = {"columns": array.shape[1]} if array.ndim == 2 else {}
    return {"packed": dtype, "base64": Markup(b64encode(array.tobytes()).decode()), **columns}


def to_json(value: Any) -> Markup:
    """JSON for page.js that is safe inside a script element."""
    text = json.dumps(_plain(value), separators=(",", ":"), allow_nan=False)
    return Markup(text.replace("<", "\\u003c"))


def _plain(value: Any) -> Any:
    if isinstance(value, str):
        return value if isinstance(value, Markup) else value.translate(_ENTITIES)
    if value is None or isinstance(value, int):
        return value
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Mapping):
        return {key: item if key in _TEMPLATES else _plain(item) for key, item in value.items()}
    if getattr(getattr(value, "dtype", None), "tz", None) is not None:  # a pandas column of UTC times
        value = value.to_numpy("datetime64[us]")
    array = np.asarray(value)
    if array.dtype == object and array.ndim == 0:
        raise TypeError(f"A figure cannot hold {value!r}")
    if array.dtype.kind == "M":
        if array.ndim == 0:
            return str(array.astype("datetime64[ms]"))
        # page.js makes text of these: plotly.js would show numbers in the reader's time zone.
        return packed((array - np.datetime64(0, "ms")) / np.timedelta64(1, "ms"), "f8") | {"time": True}
    return packed(array) if array.ndim and array.dtype.kind in "fiu" else _plain(array.tolist())
