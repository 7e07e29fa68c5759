"""The tables that describe a receiver's raw record: masks, overview and spectrogram."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from ...schemas.tables import TABLES
from ...stages.acquisition.sensors import Sensor
from ...stages.arrays import Floats
from ...stages.intervals import merged
from ...stages.mt.swings import find_swings
from ...stages.timeseries.masks import mask_times
from ..results.parquet import ParquetBuilder
from .results import Chunk, Reported, Summary
from .samples import ChunkOverview, ChunkSamples
from .stored import OpenChunk, opened, stored_stretch

LATE_S = 10  # a channel that starts this much after the others, or ends before, has a gap there


def overview(
    receiver: str,
    channels: Mapping[str, str],
    calibration: Mapping[str, Sensor],
    samples: Sequence[Chunk[ChunkSamples]],
    spans_s: Mapping[str, Floats],
    mask_swings: bool = True,
) -> Reported[Floats]:
    """The value is the slow swings in H, (intervals, 2), which only the whole record shows."""
    summary, chunks = Summary(), opened(samples)
    stored = [chunk.stored.overview.load() for chunk in chunks]
    swings_s = _swings(chunks, stored) if mask_swings else np.zeros((0, 2))
    summary.warnings += dict.fromkeys(warning for one in stored for warning in one.warnings)
    edges_s = np.array([one.edges_s for one in stored])
    whole_s = min(spans[0, 0] for spans in spans_s.values()), max(spans[-1, 1] for spans in spans_s.values())
    tables = {name: ParquetBuilder(TABLES[name]) for name in ("masks", "overview", "spectrogram")}
    for name, code in channels.items():
        key = {"receiver": receiver, "channel": code, "component": name}
        masks = _masks(stored, name) + _gaps(spans_s[name], *whole_s)
        masks += [(start_s, stop_s, "swing") for start_s, stop_s in swings_s.tolist() if name in ("hx", "hy")]
        if masks:
            tables["masks"].add(
                key | dict(zip(("start", "end", "reason"), zip(*sorted(masks), strict=True), strict=True))
            )

        columns = {
            c: np.concatenate([one.summaries[name][c] for one in stored]) for c in stored[0].summaries[name]
        }
        columns |= {
            "time": (edges_s[:, 1:] + edges_s[:, :-1]).ravel() / 2,
            "duration_s": np.diff(edges_s).ravel(),
        }
        recorded = (edges_s[:, 1:].ravel() > whole_s[0]) & (edges_s[:, :-1].ravel() < whole_s[1])
        tables["overview"].add(key | {column: values[recorded] for column, values in columns.items()})

        frequency_hz = stored[0].spectrograms[name][0]
        counts = np.concatenate([one.spectrograms[name][1] for one in stored])
        density = counts / abs(calibration[name].response(frequency_hz))
        time, frequency = np.nonzero(np.isfinite(density))
        columns = {"time": edges_s[:, 1::2].ravel()[time], "frequency_hz": frequency_hz[frequency]}
        tables["spectrogram"].add(key | columns | {"density": density[time, frequency]})

    for name, table in tables.items():
        summary.parquet(name, table.finish())
    return Reported(swings_s, summary)


def _swings(samples: Sequence[OpenChunk], stored: Sequence[ChunkOverview]) -> Floats:
    if not (chunks := [chunk for chunk in samples if chunk.stored.natural]):
        return np.zeros((0, 2))
    slowest = min((level for _, level in chunks[0].stored.natural), key=lambda level: level.rate_hz)
    masks = [mask for one in stored for name in ("hx", "hy") for mask in one.masks.get(name, ())]
    steps_s = mask_times([mask for mask in masks if mask.reason == "step"])
    return find_swings(stored_stretch(chunks, slowest), steps_s)


def _masks(stored: Sequence[ChunkOverview], component: str) -> list[tuple[float, float, str]]:
    """One row for a mask that several chunks saw."""
    by_reason = defaultdict(list)
    for mask in (mask for one in stored for mask in one.masks[component]):
        by_reason[mask.reason].append((mask.start_s, mask.stop_s))
    return [
        (start_s, stop_s, reason)
        for reason, spans in by_reason.items()
        for start_s, stop_s in merged(np.array(spans)).tolist()
    ]


def _gaps(spans_s: Floats, first_s: float, last_s: float) -> list[tuple[float, float, str]]:
    gaps = np.concatenate([[first_s], spans_s.ravel(), [last_s]]).reshape(-1, 2).tolist()
    return [
        (start, stop, "gap")
        for n, (start, stop) in enumerate(gaps)
        if stop - start > LATE_S or 0 < n < len(spans_s)
    ]
