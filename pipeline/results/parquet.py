"""Columns into Parquet, under a table's schema."""

import io
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import xxhash

_ALL_DIFFERENT = ("real", "imag", "noise", "uncertainty", "density", "datum")


def file_stem(name: str) -> str:
    """A safe file name for any user's name, distinct also where the file system ignores case."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:40] or "x"
    return f"{readable}-{xxhash.xxh32_hexdigest(name.encode())}"


def to_arrow(schema: pa.Schema, columns: Mapping[str, Any] | Any) -> pa.Table:
    """From a data frame, or arrays and scalars by name. Absent columns are null (NaN in pandas).

    A time may be given as float seconds since 1970.
    """
    given = {name: columns[name] for name in schema.names if name in columns}
    sized = [len(value) for value in given.values() if isinstance(value, pa.Array) or np.ndim(value)]
    rows = sized[0] if sized else min(len(given), 1)
    return pa.table([_column(given.get(field.name), field.type, rows) for field in schema], schema=schema)


class ParquetBuilder:
    """A Parquet file in memory, a row group at a time."""

    def __init__(self, schema: pa.Schema) -> None:
        self.schema, self.rows, self._sink = schema, 0, io.BytesIO()
        repeated = [name for name in schema.names if name not in _ALL_DIFFERENT]
        self._writer = pq.ParquetWriter(self._sink, schema, use_dictionary=repeated, write_statistics=False)  # pyright: ignore[reportArgumentType]

    def add(self, columns: Mapping[str, Any] | pa.Table) -> None:
        table: pa.Table = columns if isinstance(columns, pa.Table) else to_arrow(self.schema, columns)
        self._writer.write_table(table)
        self.rows += table.num_rows

    def finish(self) -> bytes:
        self._writer.close()
        with self._sink:
            return self._sink.getvalue()


def to_parquet(table: pa.Table) -> bytes:
    builder = ParquetBuilder(table.schema)
    builder.add(table)
    return builder.finish()


def _column(value: Any, kind: pa.DataType, rows: int) -> pa.Array:
    if value is None:
        return pa.nulls(rows, kind)
    if isinstance(value, pa.Array):
        return value.cast(kind)
    if np.ndim(value) == 0:
        return pa.repeat(_column([value], kind, 1)[0], rows)
    if pa.types.is_timestamp(kind) and np.asarray(value[:1]).dtype.kind == "f":
        microseconds = np.rint(np.asarray(value) * 1e6)
        return pa.array(np.nan_to_num(microseconds).astype(np.int64), kind, mask=np.isnan(microseconds))
    return pa.array(value, kind) if len(value) else pa.array([], kind)
