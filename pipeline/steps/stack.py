"""A receiver's stacks in the towline frame, and its heading."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...stages.acquisition.sensors import Sensor
from ...stages.arrays import Complexes, rotation, wrap_degrees
from ...stages.forward.sea import Sea
from ...stages.stacking import stacking
from ...stages.stacking.heading import Heading, estimate_heading
from ...stages.stacking.levelling import PARTNERS, dead_sensors
from ...stages.stacking.scatter import with_scatter
from ...stages.stacking.tow import BlockStacks, Stacker, TowBlock, impedance_slope
from ...stages.stacks import COMPONENTS, Stacks
from ...stages.timeseries.segments import SegmentGrid
from ..engine.cache import Part
from ..planning.deployment import Deployment
from ..survey.model import Receiver
from .results import Chunk, ReceiverStacks, Reported, SoundingEntry, Summary
from .samples import ChunkSamples, component_count
from .stored import SegmentReader
from .tows import RecordedTows, TowSpan


def stack(
    deployment: Deployment,
    channels: Mapping[str, str],
    calibration: Mapping[str, Sensor],
    samples: Sequence[Chunk[ChunkSamples]],
    tows: RecordedTows,
    impedance: SoundingEntry,
    segments: SegmentGrid,
    dipole_length_m: float,
    sea: Sea,
    keep_residuals: bool,
    check_scatter: bool,
) -> Reported[ReceiverStacks]:
    receiver, summary = deployment.receiver, Summary()
    blocks = _Blocks(samples, tows.spans(), segments, component_count(calibration))
    dead = _dead(blocks, calibration, channels, summary)
    live = {name: sensor for name, sensor in calibration.items() if name not in dead}
    slope = impedance_slope(impedance.load().value, segments.frequency_hz)
    from_counts = stacking.CountsToFields.of(calibration, segments.frequency_hz, blocks.components)
    stacker = Stacker(segments, from_counts, dead, deployment.attitude.epochs(live), slope, deployment.clock)
    position_m = receiver.easting_m, receiver.northing_m, receiver.depth_m

    parts: list[BlockStacks] = []
    for block, counts in blocks:
        part = stacker.stack(block, block.geometry(receiver.name, position_m, segments.hop_s), counts)
        residuals = (part.residuals if keep_residuals else part.residuals[:0]).astype(np.complex64)
        parts.append(replace(part, residuals=residuals))
    if not any(len(part.separate.geometry) or part.lone for part in parts):
        summary.warnings.append(
            "No fields: it recorded no usable samples while a line was towed. Check its dates."
        )
        return Reported(ReceiverStacks(receiver.heading_deg), summary)

    stacks = Stacks.join([part.separate for part in parts])
    # The geometry names the towline's azimuth, while the fields are still on the receiver's axes.
    unturned = replace(
        stacks, geometry=replace(stacks.geometry, x_azimuth_deg=np.zeros(len(stacks.geometry)))
    )
    estimate = estimate_heading(unturned, dipole_length_m, "eh", sea)
    heading_deg = _settle_heading(receiver, estimate, summary)
    if heading_deg is None:
        return Reported(ReceiverStacks(None), summary)

    angle_deg = stacks.geometry.x_azimuth_deg - heading_deg
    residuals = (one for part in parts for one in part.residuals)
    checked = with_scatter if check_scatter else lambda stacks: stacks
    in_towline_frame = ReceiverStacks(
        heading_deg,
        Part.of(stacking.turned(checked(stacks), angle_deg)),
        Part.of(stacking.turned(checked(Stacks.join([part.joint for part in parts])), angle_deg)),
        Part.of([turn @ one for turn, one in zip(rotation(angle_deg), residuals, strict=False)]),
        {name: Part.of(checked(one)) for name, one in _lone_sensors(parts, heading_deg).items()},
    )
    return Reported(in_towline_frame, summary)


@dataclass(frozen=True)
class _Blocks:
    """The blocks of the tows that a receiver recorded, each with its counts. One is in memory at a time."""

    samples: Sequence[Chunk[ChunkSamples]]
    spans: Sequence[TowSpan]
    grid: SegmentGrid
    components: int

    def __iter__(self) -> Iterator[tuple[TowBlock, Complexes]]:
        reader = SegmentReader(self.samples, self.grid, self.components)
        for span in self.spans:
            if any(span.meets(one.start_s, one.stop_s) for one in self.samples):
                block = span.block.load()
                yield block, reader.counts(block.segments)


def _dead(
    blocks: _Blocks, sensors: Mapping[str, Sensor], channels: Mapping[str, str], summary: Summary
) -> set[str]:
    """Turned to the towline, a dead sensor would give both components a wrong value with a small error."""
    heard = np.zeros(blocks.components, bool)

    def stretches() -> Iterator[Complexes]:
        for _, counts in blocks:
            heard[np.isfinite(counts[0, :, 0]).any(axis=0)] = True
            yield counts[0]

    dead = dead_sensors(stretches(), sensors, blocks.grid.frequency_hz)
    for name in sorted(dead):
        kept = (
            f"Its partner is kept alone, as component {name[0]}." if name in PARTNERS else "It is left out."
        )
        summary.warnings.append(
            f"Channel {channels[name]} ({name}) is dead: "
            f"it shows neither the source nor the natural field. {kept}"
        )
    return dead | {COMPONENTS[place] for place in np.flatnonzero(~heard)}


def _lone_sensors(parts: Sequence[BlockStacks], heading_deg: float) -> dict[str, Stacks]:
    lone = {}
    for sensor in PARTNERS:
        if own := [stacks for part in parts for name, stacks in part.lone if name == sensor]:
            stacks = Stacks.join(own)
            azimuth_deg = (stacks.geometry.x_azimuth_deg + heading_deg) % 360
            lone[sensor] = replace(stacks, geometry=replace(stacks.geometry, x_azimuth_deg=azimuth_deg))
    return lone


def _settle_heading(receiver: Receiver, estimate: Heading | None, summary: Summary) -> float | None:
    if estimate:
        summary.facts |= {
            "data_heading_deg": estimate.turn_deg % 360,
            "data_heading_error_deg": estimate.error_deg,
        }
    if receiver.heading_deg is not None:
        if estimate:
            misfit = float(wrap_degrees(estimate.turn_deg - receiver.heading_deg))
            if not estimate.sign_is_sure:
                misfit = (misfit + 90) % 180 - 90
            summary.facts |= {
                "heading_misfit_deg": misfit,
                "data_heading_deg": (receiver.heading_deg + misfit) % 360,
            }
        return receiver.heading_deg
    if estimate is None:
        summary.warnings.append(
            "No fields: the source's signal is too weak to give a heading. "
            "Give heading_deg in the receivers table."
        )
        return None
    if not estimate.sign_is_sure:
        summary.warnings.append(
            "The source never came near, so the heading may be 180 degrees off, "
            "and every field's sign wrong. "
            "Give heading_deg in the receivers table."
        )
    summary.facts |= {"heading_deg": estimate.turn_deg % 360, "heading_origin": "data"}
    return estimate.turn_deg % 360
