"""Rows of text through Arrow, which writes millions in seconds and loses no digit."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO, Literal

import pandas as pd
import pyarrow as pa
import pyarrow.csv

Quoting = Literal["needed", "none"]


def write_rows(file: BinaryIO, rows: pd.DataFrame, delimiter: str = ",", quoting: Quoting = "none") -> None:
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=delimiter, quoting_style=quoting)
    pyarrow.csv.write_csv(pa.Table.from_pandas(rows, preserve_index=False, nthreads=1), file, options)


def write_csv(path: Path, parts: Iterable[pd.DataFrame], quoting: Quoting = "none") -> None:
    """A header, then the rows of each part. NaN is an empty cell."""
    with path.open("wb") as file:
        for place, rows in enumerate(parts):
            if place == 0:
                file.write(f"{','.join(rows.columns)}\n".encode())
            write_rows(file, rows, quoting=quoting)
