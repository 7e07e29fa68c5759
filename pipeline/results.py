"""Opening what a run wrote."""

from functools import cached_property
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import ValidationError

from ..schemas.manifest import Manifest
from ..schemas.tables import FORMAT_VERSION, RECEIVER_TABLES, TABLES
from .errors import InputError
from .parquet import file_stem

MANIFEST = "manifest.json"
WHOLE_TABLE = "part-0.parquet"


def part_name(table: str, receiver: str) -> str:
    """The file of a table's folder that holds this receiver's rows."""
    return (
        f"{file_stem(receiver)}.parquet" if table in RECEIVER_TABLES.keys() - {"receivers"} else WHOLE_TABLE
    )


class Results:
    """The tables and manifest in a run's output folder."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self.manifest = folder, manifest

    @cached_property
    def receivers(self) -> list[str]:
        """Every receiver of the survey, whatever its status."""
        return list(self.manifest.receivers)

    def table(self, name: str, receiver: str | None = None, columns: list[str] | None = None) -> pd.DataFrame:
        """A table, or one receiver's rows of it. A table with no rows still has its columns."""
        if name not in TABLES:
            raise InputError(f"There is no table {name!r}. The tables are {', '.join(TABLES)}.")
        if receiver is not None and receiver not in self.manifest.receivers:
            raise InputError(
                f"{self.folder} has no receiver {receiver!r}. It has {', '.join(self.receivers)}."
            )
        files = dict.fromkeys(
            part_name(name, one) for one in (self.receivers if receiver is None else [receiver])
        )
        paths = [path for file in files if (path := self.folder / name / file).exists()]
        filtered = receiver is not None and WHOLE_TABLE in files and "receiver" in TABLES[name].names
        wanted = columns and list(dict.fromkeys([*columns, *(["receiver"] if filtered else [])]))
        empty = TABLES[name].empty_table()
        parts = [self._read(path, wanted) for path in paths] or [empty.select(wanted) if wanted else empty]
        frame = pa.concat_tables(parts).to_pandas(use_threads=False)
        if filtered:
            frame = frame[frame["receiver"] == receiver].reset_index(drop=True)
        return frame[columns] if columns else frame

    def _read(self, path: Path, columns: list[str] | None) -> pa.Table:
        try:
            with pq.ParquetFile(path) as file:
                return file.read(columns, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise InputError(
                f"{path} is damaged ({error}). Run `seastack run` again to restore it."
            ) from error


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise InputError(f"{folder} has no {MANIFEST}. Give the folder that `seastack run -o` wrote.")
    try:
        manifest = Manifest.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise InputError(
            f"{path} is not the manifest of a seastack run. Give the folder that `seastack run -o` wrote."
        ) from error
    if manifest.format_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {manifest.format_version}, and this seastack reads up to "
            f"{FORMAT_VERSION}. Upgrade seastack."
        )
    return manifest


def open_results(folder: str | PathLike[str]) -> Results:
    """Open a finished run. Raises InputError for a run that was interrupted or is still going."""
    manifest = read_manifest(Path(folder))
    if not manifest.complete:
        raise InputError(f"The run in {folder} is not complete. Wait for it, or run `seastack run` again.")
    return Results(Path(folder), manifest)
