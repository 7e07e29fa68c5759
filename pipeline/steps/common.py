"""What the steps pass to each other."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ...schemas.tables import TABLES
from ...stages.arrays import Floats
from ...stages.timeseries.run import Run
from ..parquet import to_arrow, to_parquet
from ..readers.recording import Recording
from ..storage.cache import Entry


@dataclass(frozen=True)
class Grid:
    """Where the segments lie, and at what they are transformed."""

    period_s: float
    hop_s: float
    harmonics: tuple[int, ...]

    @property
    def frequency_hz(self) -> Floats:
        return np.array(self.harmonics) / self.period_s

    def segments(self, start_s: float, stop_s: float) -> range:
        """Those centred from start_s up to stop_s."""
        return range(int(np.ceil(start_s / self.hop_s)), int(np.ceil(stop_s / self.hop_s)))


@dataclass(frozen=True)
class Excerpt:
    """The samples of a stretch of time, and a margin around it."""

    recording: Recording
    start_s: float
    stop_s: float
    margin_s: float

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        return self.start_s, self.stop_s, self.margin_s, self.recording.signature(*self.reach_s)

    @property
    def label(self) -> str:
        return f"from {datetime.fromtimestamp(self.start_s, UTC):%Y-%m-%dT%H:%M:%SZ}"

    @property
    def reach_s(self) -> tuple[float, float]:
        return self.start_s - self.margin_s, self.stop_s + self.margin_s

    def read(self, code: str, warnings: list[str]) -> list[Run]:
        return [
            run for run in self.recording.read(code, *self.reach_s, warnings.append) if len(run.samples) > 1
        ]


@dataclass(frozen=True)
class Chunk:
    """The cached work on a stretch of samples."""

    start_s: float
    stop_s: float
    entry: Entry


@dataclass
class Summary:
    """The part "summary" of a receiver's step."""

    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # worth saying, though nothing is wrong with the receiver
    facts: dict[str, Any] = field(default_factory=dict)  # columns of the `receivers` table
    tables: list[str] = field(default_factory=list)  # the step's other parts that are Parquet files

    def table(self, name: str, columns: Mapping[str, Any]) -> tuple[str, bytes]:
        return self.parquet(name, to_parquet(to_arrow(TABLES[name], columns)))

    def parquet(self, name: str, data: bytes) -> tuple[str, bytes]:
        self.tables.append(name)
        return name, data


def chunk_shares(chunks: Iterable[Chunk], numbers: range, grid: Grid) -> Iterator[tuple[Chunk, slice, slice]]:
    """Each chunk that holds some of these segments, with their places among `numbers` and among its own."""
    for chunk in chunks:
        own = grid.segments(chunk.start_s, chunk.stop_s)
        first, stop = max(own.start, numbers.start), min(own.stop, numbers.stop)
        if first < stop:
            yield (
                chunk,
                slice(first - numbers.start, stop - numbers.start),
                slice(first - own.start, stop - own.start),
            )
