"""The way back from what `samples` stored, chunk by chunk, to whole series and rows of segments."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...stages.arrays import Complexes, Floats, Integers
from ...stages.mt.stretch import Stretch
from ...stages.timeseries.levels import Level
from ...stages.timeseries.segments import SegmentGrid
from .results import Chunk, chunk_shares
from .samples import ChunkSamples


class OpenChunk(NamedTuple):
    start_s: float
    stop_s: float
    stored: ChunkSamples


def opened(chunks: Sequence[Chunk[ChunkSamples]]) -> list[OpenChunk]:
    """Their large parts stay on the disk."""
    return [OpenChunk(chunk.start_s, chunk.stop_s, chunk.entry.load()) for chunk in chunks]


def stored_series(
    chunks: Sequence[OpenChunk], level: Level, fields: str, over: Sequence[OpenChunk]
) -> dict[str, Floats]:
    """By component of E ("e"), H ("h") or both: what `chunks` hold of the times of the chunks `over`.

    Those lie end to end, with one NaN between two that do not meet.
    """
    starts, lengths = _places(level, over)
    out: dict[str, Floats] = {}
    for chunk in chunks:
        met = [n for n, one in enumerate(over) if one.start_s < chunk.stop_s and chunk.start_s < one.stop_s]
        parts = chunk.stored.natural if met else {}
        for part in (parts[field, level] for field in fields if (field, level) in parts):
            for name, (skipped, packed) in part.load().items():
                samples = packed.samples()
                if name not in out:
                    out[name] = np.full(starts[-1] + lengths[-1], np.nan, np.float32)
                for n in met:
                    shift = skipped + round((chunk.start_s - over[n].start_s) * level.samples_per_s)
                    first, stop = (min(max(place, 0), lengths[n]) for place in (shift, shift + len(samples)))
                    out[name][starts[n] + first : starts[n] + stop] = samples[first - shift : stop - shift]
    return out


def stored_stretch(
    chunks: Sequence[OpenChunk], level: Level, remote: Sequence[dict[str, Floats]] = ()
) -> Stretch:
    """One receiver's chunks, in time order, with its references' series over them."""
    starts, lengths = _places(level, chunks)
    time_s = np.empty(starts[-1] + lengths[-1])
    for chunk, start, stop in zip(chunks, starts, starts + lengths, strict=True):
        time_s[start:stop] = level.times_s(chunk.start_s, chunk.stop_s)
        time_s[stop : stop + 1] = chunk.stop_s
    return Stretch(level.rate_hz, time_s, stored_series(chunks, level, "eh", chunks), remote)


def _places(level: Level, chunks: Sequence[OpenChunk]) -> tuple[Integers, Integers]:
    """Each chunk's first sample in a series of them all, and its number of samples."""
    lengths = np.array([round((chunk.stop_s - chunk.start_s) * level.samples_per_s) for chunk in chunks])
    is_apart = [n > 0 and chunk.start_s != chunks[n - 1].stop_s for n, chunk in enumerate(chunks)]
    return np.cumsum(lengths) + np.cumsum(is_apart) - lengths, lengths


class SegmentReader:
    """Rows of a receiver's segments. Taken in time order, each chunk is read once."""

    def __init__(self, chunks: Sequence[Chunk[ChunkSamples]], grid: SegmentGrid, components: int) -> None:
        self.chunks, self.grid, self.components = chunks, grid, components
        self._latest: tuple[Chunk[ChunkSamples], tuple[Complexes, Complexes] | None] | None = None

    def counts(self, numbers: range) -> Complexes:
        """(2, segments, frequencies, components), as `transform_segments` gives them; NaN without samples."""
        counts = np.full((2, len(numbers), len(self.grid.harmonics), self.components), np.nan, np.complex64)
        for chunk, wanted, stored in chunk_shares(self.chunks, numbers, self.grid):
            if rows := self._rows(chunk):
                counts[0, wanted], counts[1, wanted] = rows[0][stored], rows[1][stored]
        return counts

    def _rows(self, chunk: Chunk[ChunkSamples]) -> tuple[Complexes, Complexes] | None:
        if self._latest is None or self._latest[0] is not chunk:
            part = chunk.entry.load().segments
            stored = part.load() if part else None
            self._latest = chunk, stored and (stored[0], stored[1].values())
        return self._latest[1]
