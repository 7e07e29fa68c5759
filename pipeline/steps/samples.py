"""The only steps that read raw samples."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...stages.arrays import Complexes, Floats
from ...stages.mt.between_harmonics import SourceOn, source_far
from ...stages.mt.natural_series import natural_series
from ...stages.stacks import COMPONENTS
from ...stages.timeseries.bursts import find_bursts
from ...stages.timeseries.levels import Level
from ...stages.timeseries.masks import Mask, decide_masks, inspect
from ...stages.timeseries.overview import spectrogram, summarise
from ...stages.timeseries.packing import Packed, PackedColumns
from ...stages.timeseries.segments import SegmentGrid, transform_segments, usual_amplitude
from ..engine.cache import Part
from ..readers.excerpt import Excerpt
from ..readers.recording import FileIndex, index_or_problem

OVERVIEW_BINS = 32  # in a chunk; the spectrogram has half as many


@dataclass(frozen=True)
class ChunkOverview:
    """What the report shows of a chunk. The mappings are by component."""

    edges_s: Floats
    warnings: list[str]
    masks: dict[str, list[Mask]]
    summaries: dict[str, dict[str, Floats]]  # columns of the table `overview`
    spectrograms: dict[str, tuple[Floats, Floats]]


@dataclass(frozen=True)
class ChunkSamples:
    """All that is kept of a chunk, in counts."""

    overview: Part[ChunkOverview]
    # The two rows of `transform_segments`, each (segments, frequencies, components).
    segments: Part[tuple[Complexes, PackedColumns]] | None
    # By field ("e" or "h") and level: each component's first sample number, and its samples.
    natural: dict[tuple[str, Level], Part[dict[str, tuple[int, Packed]]]]
    source_on: SourceOn | None  # the times at which those series hold the source too


def scan(path: Path, stamp: tuple[int, ...]) -> FileIndex | str:
    """A file's index, or why it has none. `stamp` changes when the file does."""
    return index_or_problem(path)


def samples(
    raw_files: Excerpt,
    channels: Mapping[str, str],
    period_s: float | None,
    mask_threshold: float,
    segments: SegmentGrid | None,
    source_off_s: Floats,
    levels: tuple[Level, ...],
    mask_bursts: bool = True,
    between_harmonics: bool = False,
) -> ChunkSamples:
    """Masks, segments and series of the natural field of one chunk, all in counts: calibration comes later.

    `channels` maps components to codes. `between_harmonics` also keeps the times of a far source.
    """
    start_s, stop_s, warnings = raw_files.start_s, raw_files.stop_s, []
    inspections = {
        name: [inspect(run, period_s, mask_threshold) for run in raw_files.read(code, warnings)]
        for name, code in channels.items()
    }
    runs = {name: [one.run for one in own] for name, own in inspections.items()}
    masks = decide_masks(inspections)
    if bursts := find_bursts(runs, masks, period_s) if mask_bursts else []:
        masks = {name: own + bursts for name, own in masks.items()}

    edges_s = np.linspace(start_s, stop_s, OVERVIEW_BINS + 1)
    rates_hz = {name: raw_files.recording.rate_hz(code) for name, code in channels.items()}
    overview = ChunkOverview(
        edges_s=edges_s,
        warnings=warnings,
        masks={
            name: [mask for mask in own if mask.start_s < stop_s and mask.stop_s > start_s]
            for name, own in masks.items()
        },
        summaries={name: summarise(own, edges_s) for name, own in runs.items()},
        spectrograms={name: spectrogram(own, rates_hz[name], edges_s[1::2]) for name, own in runs.items()},
    )
    segment_counts, source_on, natural = None, None, {}

    if segments:
        numbers = segments.segments(start_s, stop_s)
        counts = np.full(
            (2, len(numbers), len(segments.harmonics), component_count(channels)), np.nan, np.complex64
        )
        for name, own in runs.items():
            transformed = transform_segments(own, masks[name], numbers, segments.hop_s, segments.frequency_hz)
            counts[..., COMPONENTS.index(name)] = transformed
        segment_counts = Part.of((counts[0], PackedColumns.of(counts[1])))
        if between_harmonics and period_s:
            source_on = source_far(counts[0], np.array(numbers) * segments.hop_s, period_s, source_off_s)
            source_on = source_on.within(*raw_files.reach_s)

    if len(source_off_s) or source_on:
        series = {
            name: natural_series(own, masks[name], levels, (start_s, stop_s), source_off_s, source_on)
            for name, own in runs.items()
        }
        for level in levels:
            for field in "eh":
                natural[field, level] = Part.of(
                    {name: _trimmed(own[level]) for name, own in series.items() if name[0] == field}
                )
    return ChunkSamples(
        Part.of(overview), segment_counts, natural, source_on and source_on.within(start_s, stop_s)
    )


def _trimmed(series: Floats) -> tuple[int, Packed]:
    """Where the samples start, and those, without the NaN at either end."""
    good = np.isfinite(series)
    first, stop = (int(good.argmax()), len(good) - int(good[::-1].argmax())) if good.any() else (0, 0)
    return first, Packed.of(series[first:stop])


def current(current_files: Excerpt, segments: SegmentGrid) -> Complexes:
    """The measured current's harmonics in each segment of a chunk, in counts."""
    warnings: list[str] = []
    runs = current_files.read(current_files.recording.channels[0], warnings)
    numbers = segments.segments(current_files.start_s, current_files.stop_s)
    return transform_segments(runs, [], numbers, segments.hop_s, segments.frequency_hz)[0]


def waveform(current_files: Excerpt, segments: SegmentGrid) -> Floats:
    """The measured current's usual amplitude at each harmonic, from a few minutes of it."""
    return usual_amplitude(current(current_files, segments))


def component_count(components: Mapping[str, object]) -> int:
    return 6 if components.keys() & COMPONENTS[4:] else 4
