"""A receiver's stacks in the towline frame, and its heading."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...stages import stacking
from ...stages.arrays import Complexes, Floats, rotation, wrap_degrees
from ...stages.heading import Heading, estimate_heading
from ...stages.sensors import Sensor, dead_sensors
from ...stages.stacks import COMPONENTS, Geometry, Stacks
from ..storage.cache import Entry
from ..storage.graph import Parts
from .common import Chunk, Grid, Summary, chunk_shares
from .impedance import Found
from .samples import component_count
from .tows import Block


@dataclass(frozen=True)
class Site:
    name: str
    easting_m: float
    northing_m: float
    depth_m: float
    heading_deg: float | None


def stack(
    receiver: Site,
    channels: Mapping[str, str],
    calibration: Mapping[str, Sensor],
    samples: Sequence[Chunk],
    tows: Entry,
    impedance: Entry,
    segments: Grid,
    dipole_length_m: float,
    sea_resistivity_ohm_m: float,
    keep_residuals: bool,
) -> Parts:
    """Parts "separate" and "joint" are Stacks, or None. "residuals" are those of Ex and Ey, if asked for."""
    slope = _impedance_slope(impedance.load("impedance"), segments.frequency_hz)
    load = lru_cache(2)(lambda chunk: chunk.entry.load("segments"))
    separate, joint, residuals = [], [], []
    for number, (start_s, stop_s) in enumerate(tows.load("spans")):
        if not (chunks := [chunk for chunk in samples if chunk.start_s <= stop_s and chunk.stop_s > start_s]):
            continue
        block: Block = tows.load(f"block {number}")
        counts = np.full((2, *block.moment.shape, component_count(calibration)), np.nan, complex)
        numbers = range(block.first_segment, block.first_segment + len(block.moment))
        for chunk, wanted, stored in chunk_shares(chunks, numbers, segments):
            counts[:, wanted] = load(chunk)[:, stored]
        one, both = _stack_block(block, counts, calibration, segments, slope)
        rows = np.flatnonzero(np.isfinite(one.values).any((1, 2)))
        geometry = _geometry(receiver, block, segments)
        for stacked, found in ((one, separate), (both, joint)):
            found.append(
                Stacks(
                    geometry, segments.frequency_hz, stacked.values, stacked.covariance, stacked.segments
                ).take(rows)
            )
        if keep_residuals:
            residuals += list(one.residuals[rows, :, :2].astype(np.complex64))

    summary, heading_deg = Summary(), receiver.heading_deg
    stacks = Stacks.join(separate) if any(len(part.geometry) for part in separate) else None
    separate.clear()
    stacks = stacks and _without_dead_sensors(stacks, joint, channels, summary)
    if stacks is None:
        summary.warnings.append(
            "No fields: it recorded no usable samples while a line was towed. Check its dates."
        )
    else:
        # The geometry names the towline's azimuth, while the fields are still on the receiver's axes.
        unturned = replace(stacks.geometry, x_azimuth_deg=np.zeros(len(stacks.geometry)))
        heading_deg = _settle_heading(
            receiver,
            estimate_heading(
                replace(stacks, geometry=unturned), dipole_length_m, "eh", sea_resistivity_ohm_m
            ),
            summary,
        )

    if stacks is None or heading_deg is None:
        yield from (("separate", None), ("joint", None))
    else:
        angle_deg = stacks.geometry.x_azimuth_deg - heading_deg
        yield "separate", stacking.turned(stacks, angle_deg)
        yield "joint", stacking.turned(Stacks.join(joint), angle_deg)
        yield "residuals", [turn @ one for turn, one in zip(rotation(angle_deg), residuals, strict=False)]
    yield "heading", heading_deg
    yield "summary", summary


def _stack_block(
    block: Block, counts: Complexes, sensors: Mapping[str, Sensor], grid: Grid, impedance_slope: Complexes
) -> tuple[stacking.Stacked, stacking.Stacked]:
    lengths = np.diff(block.bounds)
    place = np.arange(lengths.max())
    real = place < lengths[:, None]
    index = np.where(real, block.bounds[:-1, None] + place, 0)
    time_s = np.where(real, (place - (lengths[:, None] - 1) / 2) * grid.hop_s, np.nan)
    moment = np.where(real[..., None], block.moment[index], np.nan)
    segments = stacking.calibrate(counts[:, index], moment, sensors, grid.frequency_hz)
    frequency_hz, cycles = grid.frequency_hz, grid.frequency_hz * grid.hop_s
    matched = segments.matched_to(impedance_slope)
    return (
        stacking.stack(segments.value, time_s, stacking.SEPARATE, segments.lead_s(frequency_hz), cycles),
        stacking.stack(matched, time_s, stacking.JOINT, segments.lead_s(frequency_hz, joint=True), cycles),
    )


def _impedance_slope(found: Found | None, frequency_hz: Floats) -> Complexes:
    """inverse(Z) dZ/dlog(f) where it is well measured, and a half-space's elsewhere."""
    slope = np.tile(np.eye(2, dtype=complex) / 2, (len(frequency_hz), 1, 1))
    if found and found.slope is not None:
        for row, place in enumerate(found.at(frequency_hz)):
            if place >= 0 and found.impedance.relative_noise[place] < 0.03:
                measured = np.linalg.pinv(found.impedance.tensor[place]) @ found.slope[place]
                slope[row] = measured if abs(measured - slope[row]).max() < 1 else slope[row]
    return slope.astype(complex)


def _geometry(site: Site, block: Block, grid: Grid) -> Geometry:
    def same(value: float | str) -> np.ndarray:
        return np.full(len(block.time_s), value)

    east, north = (
        block.source["source_easting_m"] - site.easting_m,
        block.source["source_northing_m"] - site.northing_m,
    )
    geometry = Geometry(
        receiver=same(site.name),
        receiver_easting_m=same(site.easting_m),
        receiver_northing_m=same(site.northing_m),
        receiver_depth_m=same(site.depth_m),
        line=same(block.tow.line),
        time_s=block.time_s,
        length_s=np.diff(block.bounds) * grid.hop_s,
        offset_m=np.hypot(east, north),
        x_azimuth_deg=same(block.tow.azimuth_deg),
        **block.source,
    )
    return replace(geometry, offset_m=np.copysign(geometry.offset_m, geometry.along_m))


def _without_dead_sensors(
    stacks: Stacks, joint: list[Stacks], channels: Mapping[str, str], summary: Summary
) -> Stacks:
    """Turned to the towline, a dead sensor would give both components a wrong value with a small error."""
    for dead in dead_sensors(stacks):
        name, pair = COMPONENTS[dead], slice(dead // 2 * 2, dead // 2 * 2 + 2)
        summary.warnings.append(
            f"Channel {channels[name]} ({name}) is dead: it shows neither the source nor the natural field. "
            f"The horizontal {name[0].upper()} fields need both sensors, and are left out."
        )
        stacks.values[..., pair] = np.nan
        for part in joint:
            part.values[...] = np.nan
    return stacks


def _settle_heading(site: Site, estimate: Heading | None, summary: Summary) -> float | None:
    if estimate:
        summary.facts |= {
            "data_heading_deg": estimate.turn_deg % 360,
            "data_heading_error_deg": estimate.error_deg,
        }
    if site.heading_deg is not None:
        if estimate:
            misfit = float(wrap_degrees(estimate.turn_deg - site.heading_deg))
            if not estimate.sign_is_sure:
                misfit = (misfit + 90) % 180 - 90
            summary.facts |= {
                "heading_misfit_deg": misfit,
                "data_heading_deg": (site.heading_deg + misfit) % 360,
            }
        return site.heading_deg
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
