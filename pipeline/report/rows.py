"""Tables as plain arrays, which are much quicker than data frames to cut into many small curves."""

from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from ...stages.arrays import Floats, Integers
from ..results import Results


class Rows:
    """Columns of equal length. Times are UTC datetime64, and missing text is empty."""

    def __init__(self, columns: dict[str, Any]) -> None:
        self._columns = columns

    @classmethod
    def read(cls, results: Results, table: str, columns: str, receiver: str | None = None) -> Self:
        frame = results.table(table, receiver, columns.split())
        return cls({str(name): _plain(column) for name, column in frame.items()})

    @staticmethod
    def join(parts: Sequence["Rows"]) -> "Rows":
        return Rows({name: np.concatenate([part[name] for part in parts]) for name in parts[0]._columns})

    def __len__(self) -> int:
        return len(next(iter(self._columns.values())))

    def __getitem__(self, name: str) -> np.ndarray:
        return np.asarray(self._columns[name])

    def take(self, which: np.ndarray | slice) -> "Rows":
        return Rows({name: column[which] for name, column in self._columns.items()})

    def where(self, name: str, value: object) -> "Rows":
        return self.take(self._columns[name] == value)

    def sorted_by(self, name: str) -> "Rows":
        return self.take(np.argsort(self[name], kind="stable"))

    def codes(self, name: str) -> tuple[Integers, list[Any]]:
        """Each row's place among the column's values, and those: numbers rising, text as first met."""
        column = self._columns[name]
        codes, values = pd.factorize(column, sort=isinstance(column, np.ndarray), use_na_sentinel=False)
        return codes, list(values)

    def by(self, name: str) -> Iterator[tuple[Any, "Rows"]]:
        """The rows of each value of a column, in the order of `codes`."""
        codes, values = self.codes(name)
        parts = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        return ((value, self.take(part)) for value, part in zip(values, parts, strict=False))

    def records(self) -> list[dict[str, Any]]:
        """As Python values; a missing time is None."""
        columns = [self[name].tolist() for name in self._columns]
        return [dict(zip(self._columns, row, strict=True)) for row in zip(*columns, strict=True)]


def _plain(column: pd.Series) -> Any:
    if column.dtype.kind == "M":
        return column.to_numpy("datetime64[us]")
    if isinstance(column.dtype, pd.StringDtype):
        codes, names = pd.factorize(column.fillna(""))
        return pd.Categorical.from_codes(codes, names, validate=False)  # pyright: ignore[reportArgumentType]
    return column.to_numpy()


def seconds(time: np.ndarray) -> Floats:
    return (time - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def instants(time_s: Floats) -> np.ndarray:
    return (np.asarray(time_s) * 1e3).astype("datetime64[ms]")


def log10(values: Floats) -> Floats:
    """NaN where there is no logarithm."""
    return np.log10(np.where((values > 0) & np.isfinite(values), values, np.nan))


def median(values: Floats, axis: int = 0) -> Floats:
    """Of the values that are not NaN; NaN, and no warning, where there are none."""
    if values.shape[axis] == 0:
        return np.full(np.delete(values.shape, axis), np.nan)
    count = (~np.isnan(values)).sum(axis, keepdims=True)
    middle = np.concatenate([(count - 1) // 2, count // 2], axis)
    return np.take_along_axis(np.sort(values, axis), middle, axis).mean(axis)


def cell_means(row: Integers, column: Integers, values: Floats, shape: tuple[int, int]) -> Floats:
    """A grid of the mean of the finite values in each cell; NaN where there are none."""
    finite = np.isfinite(values)
    cell, size = (row * shape[1] + column)[finite], shape[0] * shape[1]
    count = np.bincount(cell, minlength=size)
    return (np.bincount(cell, values[finite], size) / np.where(count, count, np.nan)).reshape(shape)


def extremes(values: Floats, most: int) -> Integers:
    """About `most` places that keep a curve's ends, peaks and dips."""
    if len(values) <= most:
        return np.arange(len(values))
    size = -(-2 * len(values) // most)
    blocks = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    found = np.stack([blocks.argmin(1), blocks.argmax(1)]) + size * np.arange(len(blocks))
    return np.unique(np.concatenate([[0, len(values) - 1], found.ravel()]).clip(max=len(values) - 1))


def over_time(time: np.ndarray, values: Floats, most: int = 600) -> dict[str, np.ndarray]:
    """The x and y of a curve, thinned by `extremes` and broken at gaps. Times must rise."""
    kept, steps = extremes(values, most), np.diff(seconds(time))
    after_gap = np.flatnonzero(steps > 3 * np.median(steps)) + 1 if len(steps) else kept[:0]
    breaks = np.unique(np.searchsorted(kept, after_gap))
    x, y = time[kept], values[kept].astype(float)
    return {"x": np.insert(x, breaks, x[breaks]), "y": np.insert(y, breaks, np.nan)}
