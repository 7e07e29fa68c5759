"""One receiver's stacks of a stretch of a tow, on its own level axes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..acquisition.attitude import SensorEpoch
from ..acquisition.clock import ClockError
from ..acquisition.navigation import Tow
from ..arrays import Booleans, Complexes, Floats, Integers
from ..mt.sounding import Sounding
from ..stacks import COMPONENTS, Geometry, Stacks
from ..timeseries.segments import SegmentGrid
from . import stacking
from .levelling import PARTNERS, lone_segments, on_level_axes

WELL_MEASURED = 0.03  # the relative error of a Z whose slope is worth more than a half-space's


@dataclass(frozen=True)
class TowBlock:
    """Consecutive stacks of one tow."""

    tow: Tow
    first_segment: int
    bounds: Integers  # (stacks + 1,): each stack's first segment, counted from `first_segment`
    moment: Complexes  # (segments, frequencies) in A m; NaN where the source was off, unsteady or unknown
    time_s: Floats  # (stacks,)
    source: dict[str, Floats]  # position and attitude, as `Navigation.at` gives them

    @property
    def segments(self) -> range:
        return range(self.first_segment, self.first_segment + len(self.moment))

    def geometry(self, receiver: str, position_m: tuple[float, float, float], hop_s: float) -> Geometry:
        """For a receiver at this easting, northing and depth."""
        count = len(self.time_s)
        easting_m, northing_m, depth_m = position_m
        geometry = Geometry(
            receiver=np.full(count, receiver),
            receiver_easting_m=np.full(count, easting_m),
            receiver_northing_m=np.full(count, northing_m),
            receiver_depth_m=np.full(count, depth_m),
            line=np.full(count, self.tow.line),
            time_s=self.time_s,
            length_s=np.diff(self.bounds) * hop_s,
            offset_m=np.hypot(
                self.source["source_easting_m"] - easting_m, self.source["source_northing_m"] - northing_m
            ),
            x_azimuth_deg=np.full(count, self.tow.azimuth_deg),
            **self.source,
        )
        return replace(geometry, offset_m=np.copysign(geometry.offset_m, geometry.along_m))


@dataclass(frozen=True)
class BlockStacks:
    """The stacks that hold a datum. Their geometry names the towline, but the axes are the receiver's."""

    separate: Stacks
    joint: Stacks  # the same stacks, under the joint mask of E and H
    residuals: Complexes  # (stacks, frequencies, Ex and Ey, segments)
    # By lone sensor: its field as Ex or Hx, with its azimuth from the receiver's x as `x_azimuth_deg`.
    lone: list[tuple[str, Stacks]] = field(default_factory=list)


@dataclass(frozen=True)
class Stacker:
    """What holds for all of a receiver's tows."""

    grid: SegmentGrid
    from_counts: stacking.CountsToFields
    dead: Collection[str]  # horizontal sensors that are absent or dead, and dead vertical ones
    epochs: Sequence[SensorEpoch]  # of the live sensors
    impedance_slope: Complexes
    clock: ClockError | None = None

    def stack(self, block: TowBlock, geometry: Geometry, counts: Complexes) -> BlockStacks:
        """counts: (2, the block's segments, frequencies, components), as `transform_segments` gives them."""
        hop_s, frequency_hz = self.grid.hop_s, self.grid.frequency_hz
        moment = block.moment
        if self.clock:
            moment = moment / self.clock.undoing(np.array(block.segments) * hop_s, frequency_hz)

        # A row of segments for each stack, padded with NaN to the longest.
        lengths = np.diff(block.bounds)
        place = np.arange(lengths.max())
        is_real = place < lengths[:, None]
        index = np.where(is_real, block.bounds[:-1, None] + place, 0)
        from_centre_s = np.where(is_real, (place - (lengths[:, None] - 1) / 2) * hop_s, np.nan)
        time_s = block.time_s[:, None] + from_centre_s
        moment = np.where(is_real[..., None], moment[index], np.nan)

        along = self.from_counts.segments(counts[:, index], moment)
        level = on_level_axes(along, time_s, hop_s, self.epochs)
        cycles = frequency_hz * hop_s
        separate = stacking.stack(
            level.value, from_centre_s, stacking.SEPARATE, level.lead_s(frequency_hz), cycles
        )
        joint = stacking.stack(
            level.matched_to(self.impedance_slope),
            from_centre_s,
            stacking.JOINT,
            level.lead_s(frequency_hz, joint=True),
            cycles,
        )

        lone = []
        for epoch in self.epochs:
            for sensor in (name for name in PARTNERS if name in epoch.sensors):
                alone = lone_segments(along.value, time_s, hop_s, sensor, self.dead, epoch)
                if alone.any():
                    azimuth_deg = np.full(len(geometry), epoch.sensors[sensor].azimuth_deg)
                    own_axes = replace(geometry, x_azimuth_deg=azimuth_deg)
                    lone.append((sensor, self._lone(along, sensor, alone, from_centre_s, own_axes)))

        rows = _with_data(separate)
        return BlockStacks(
            _stacks(geometry, frequency_hz, separate).take(rows),
            _stacks(geometry, frequency_hz, joint).take(rows),
            separate.residuals[rows, :, :2],
            lone,
        )

    def _lone(
        self, along: stacking.Segments, sensor: str, kept: Booleans, from_centre_s: Floats, geometry: Geometry
    ) -> Stacks:
        frequency_hz = self.grid.frequency_hz
        x = COMPONENTS.index(sensor[0] + "x")
        values = np.full((*along.value.shape[:-1], 4), np.nan, complex)
        values[..., x] = np.where(kept[..., None], along.value[..., COMPONENTS.index(sensor)], np.nan)
        lead_s = along.lead_s(frequency_hz)[:, :4]
        stacked = stacking.stack(
            values, from_centre_s, [slice(x, x + 1)], lead_s, frequency_hz * self.grid.hop_s
        )
        return _stacks(geometry, frequency_hz, stacked).take(_with_data(stacked))


def stack_bounds(segments: int, per_stack: float) -> Integers:
    """(stacks + 1,): where each starts. They have the set length on average.

    What is left at the end makes one if it is half as long.
    """
    bounds = np.rint(np.arange(0, segments + 1e-6, per_stack)).astype(int)
    return (
        np.append(bounds, segments)
        if segments - bounds[-1] >= max(per_stack / 2, stacking.FEWEST_SEGMENTS)
        else bounds
    )


def impedance_slope(sounding: Sounding | None, frequency_hz: Floats) -> Complexes:
    """(frequencies, 2, 2): inverse(Z) dZ/dlog(f) where it is well measured, and a half-space's elsewhere."""
    slope = np.tile(np.eye(2, dtype=complex) / 2, (len(frequency_hz), 1, 1))
    if sounding and sounding.slope is not None:
        for row, place in enumerate(sounding.at(frequency_hz)):
            if place >= 0 and sounding.impedance.relative_noise[place] < WELL_MEASURED:
                measured = np.linalg.pinv(sounding.impedance.tensor[place]) @ sounding.slope[place]
                # No earth's Z rises faster than f, or falls.
                slope[row] = measured if abs(measured - slope[row]).max() < 1 else slope[row]
    return slope.astype(complex)


def _with_data(stacked: stacking.Stacked) -> Integers:
    return np.flatnonzero(np.isfinite(stacked.values).any((1, 2)))


def _stacks(geometry: Geometry, frequency_hz: Floats, stacked: stacking.Stacked) -> Stacks:
    return Stacks(geometry, frequency_hz, stacked.values, stacked.covariance, stacked.segments)
