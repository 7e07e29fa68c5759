"""A receiver's summaries, from which the array's corrections are estimated."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...stages.acquisition.sensors import Sensor
from ...stages.corrections.evidence import SourceEvidence, source_evidence
from ...stages.corrections.natural import BLOCK, Detrended, NaturalField, detrend, natural_field
from ...stages.corrections.near_field import Expected
from ...stages.forward.sea import Sea
from ...stages.stacking.levelling import on_level_axes
from ...stages.stacking.stacking import Segments
from ...stages.stacks import COMPONENTS
from ...stages.timeseries.packing import PackedColumns
from ...stages.timeseries.segments import SegmentGrid
from ..engine.cache import Part
from ..planning.deployment import Deployment
from .results import Chunk, StacksEntry
from .samples import ChunkSamples, component_count
from .stored import SegmentReader

NATURAL_FREQUENCIES = 3  # the lowest, where the natural field is strongest
BATCH_BLOCKS = 256


@dataclass(frozen=True)
class PackedField:
    """A `NaturalField` in half the space."""

    empty: NaturalField  # with no blocks
    residuals: PackedColumns

    @staticmethod
    def of(field: NaturalField) -> "PackedField":
        empty = replace(field, residuals=field.residuals[:0].copy())
        return PackedField(empty, PackedColumns.of(np.concatenate(field.residuals)))

    def unpacked(self) -> NaturalField:
        in_blocks = self.residuals.values().reshape(-1, *self.empty.residuals.shape[1:])
        return replace(self.empty, residuals=in_blocks)


@dataclass(frozen=True)
class Evidence:
    natural: dict[str, Part[PackedField | None]]  # by field, "e" or "h"
    source: Part[SourceEvidence]

    def natural_field(self, field: str) -> NaturalField | None:
        packed = self.natural[field].load()
        return packed.unpacked() if packed else None


def evidence(
    deployment: Deployment,
    calibration: Mapping[str, Sensor],
    samples: Sequence[Chunk[ChunkSamples]],
    segments: SegmentGrid,
    stacks: StacksEntry | None,
    sea: Sea | None,
    dipole_length_m: float,
    expected: Expected | None,
) -> Evidence:
    stored, source = stacks and stacks.load().value, SourceEvidence()
    if stored and stored.separate and stored.heading_deg is not None and sea:
        position_error_m = deployment.receiver.position_error_m or 0.0
        source = source_evidence(
            stored.separate.load(), stored.heading_deg, sea, dipole_length_m, position_error_m, expected
        )
    natural = _natural(deployment, calibration, samples, segments)
    packed = {field: Part.of(PackedField.of(one) if one else None) for field, one in natural.items()}
    return Evidence(packed, Part.of(source))


def _natural(
    deployment: Deployment,
    sensors: Mapping[str, Sensor],
    chunks: Sequence[Chunk[ChunkSamples]],
    grid: SegmentGrid,
) -> dict[str, NaturalField | None]:
    chunks = _main_stretch(chunks)
    numbers = grid.segments(chunks[0].start_s, chunks[-1].stop_s)
    blocks = range(numbers.start // BLOCK, -(-numbers.stop // BLOCK))
    frequency_hz = grid.frequency_hz[:NATURAL_FREQUENCIES]
    # The natural field has next to no vertical part, so the horizontal sensors are enough.
    horizontal = {name: sensor for name, sensor in sensors.items() if name[1] != "z"}
    epochs = deployment.attitude.epochs(horizontal)
    # The segments keep their plain Hann band, for which `slope` gives the centroid exactly.
    gain = np.full((len(frequency_hz), 4), np.nan, complex)
    for name, sensor in horizontal.items():
        gain[:, COMPONENTS.index(name)] = sensor.response(frequency_hz)
    parts: dict[str, list[Detrended]] = {"e": [], "h": []}
    reader = SegmentReader(chunks, grid, component_count(sensors))
    for first in blocks[::BATCH_BLOCKS]:
        batch = range(first * BLOCK, min(first + BATCH_BLOCKS, blocks.stop) * BLOCK)
        counts = reader.counts(batch)[:, :, :NATURAL_FREQUENCIES, :4]
        with np.errstate(invalid="ignore"):
            along = Segments(*(counts * (1 / gain)), tilt=np.zeros(len(frequency_hz), complex))
        level = on_level_axes(along, np.array(batch) * grid.hop_s, grid.hop_s, epochs)
        for field, pair in (("e", slice(0, 2)), ("h", slice(2, 4))):
            parts[field].append(detrend(level.value[..., pair], level.slope[..., pair]))
    return {field: natural_field(own, blocks.start, grid.hop_s, frequency_hz) for field, own in parts.items()}


def _main_stretch(chunks: Sequence[Chunk[ChunkSamples]]) -> Sequence[Chunk[ChunkSamples]]:
    """Without files that a wrong date puts more than a week from the rest."""
    breaks = [n for n in range(1, len(chunks)) if chunks[n].start_s - chunks[n - 1].stop_s > 7 * 86400]
    return max((chunks[a:b] for a, b in zip([0, *breaks], [*breaks, len(chunks)], strict=True)), key=len)
