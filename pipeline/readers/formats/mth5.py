"""MTH5 time series, read with h5py alone. Their calibration is read in `readers.mth5`."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ....stages.arrays import Floats
from ...errors import InputError
from ..index import Track, Warn, clock_text, even_pieces, nominal_rate

NAME = "MTH5"
ORDER = 0
_UNSET = datetime(1980, 1, 1, tzinfo=UTC)


def recognises(path: Path, head: bytes) -> bool:
    return head.startswith(b"\x89HDF")


def scan(path: Path, warn: Warn) -> list[Track]:
    tracks = []
    with opened(path) as file:
        for _, station, dataset in channels(file):
            rate_hz, start_ns = float(dataset.attrs.get("sample_rate", 0)), _start_ns(dataset)
            if start_ns is None or not 0 < rate_hz < np.inf:
                warn(f"{path}: {dataset.name} has no start time or no sample rate, and is left out.")
                continue
            pieces = even_pieces(start_ns, rate_hz, len(dataset), lambda a, b, of=dataset: _samples(of, a, b))
            tracks.append(Track(component(dataset), nominal_rate(rate_hz), pieces, station, key=dataset.name))
    return tracks


def decode(path: Path, track: Track, pieces: np.ndarray, warn: Warn) -> Floats:
    with opened(path) as file:
        dataset = file[track.key]
        parts = [
            _samples(dataset, first, first + size) for first, size in pieces[["offset", "size"]].tolist()
        ]
    for start_ns, part in zip(pieces["start_ns"], parts, strict=True):
        if np.isnan(part).all():
            warn(
                f"{path}: channel {track.code} is damaged or blank from {clock_text(start_ns)}: samples lost."
            )
    return np.concatenate(parts)


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise InputError(f'{path} is an HDF5 file. To read MTH5, run: pip install ".[mth5]"') from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            if text(file, "file.type").upper() != "MTH5":
                raise InputError(f"{path} is HDF5, but not MTH5. Convert it to MTH5 or miniSEED.")
            yield file
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(f"{path} is cut short or corrupt ({error}). Copy it again.") from None


def channels(file: Any) -> Iterator[tuple[Any, str, Any]]:
    """Each run's channels that hold samples: the survey's group, the station's name and the dataset."""
    surveys = [file["Survey"]] if "Survey" in file else file["Experiment/Surveys"].values()
    for survey in surveys:
        for name, station in survey.get("Stations", {}).items():
            for run in station.values():
                for dataset in run.values() if text(run, "mth5_type").lower() == "run" else ():
                    if getattr(dataset, "ndim", 0) == 1 and dataset.dtype.kind in "iuf" and len(dataset) > 1:
                        yield survey, name, dataset


def component(dataset: Any) -> str:
    return (text(dataset, "component") or dataset.name.rpartition("/")[2]).lower()


def text(node: Any, name: str) -> str:
    value = node.attrs.get(name, "")
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip()


def _start_ns(dataset: Any) -> int | None:
    try:
        start = datetime.fromisoformat(text(dataset, "time_period.start"))
    except ValueError:
        return None
    start = start.replace(tzinfo=start.tzinfo or UTC)
    return (
        None
        if start == _UNSET
        else (start - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1) * 1000
    )


def _samples(dataset: Any, first: int, stop: int) -> Floats:
    try:
        return dataset[first:stop].astype(float)
    except OSError:  # a compressed chunk that fails its checksum
        return np.full(stop - first, np.nan)
