"""Stacked fields with their geometry and noise: what stacking gives and cleaning takes."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from .arrays import Booleans, Complexes, Floats, Integers, Strings

COMPONENTS = ("ex", "ey", "hx", "hy", "ez", "hz")
EX, EY, HX, HY, EZ, HZ = range(6)


@dataclass(frozen=True)
class Geometry:
    """Where and when each stack was taken. Every array is (stacks,); azimuths are from grid north."""

    receiver: Strings
    receiver_easting_m: Floats
    receiver_northing_m: Floats
    receiver_depth_m: Floats
    line: Strings
    time_s: Floats  # the stack's centre, in UTC seconds since 1970
    length_s: Floats  # stacks whose windows overlap have correlated noise
    offset_m: Floats  # horizontal range, negative while the source approaches
    x_azimuth_deg: Floats
    source_easting_m: Floats
    source_northing_m: Floats
    source_depth_m: Floats
    source_azimuth_deg: Floats
    source_dip_deg: Floats

    def __len__(self) -> int:
        return len(self.time_s)

    def take(self, which: Integers | Booleans) -> "Geometry":
        return Geometry(*(getattr(self, field.name)[which] for field in fields(self)))

    @staticmethod
    def join(parts: Sequence["Geometry"]) -> "Geometry":
        return Geometry(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(Geometry)))

    @property
    def bearing(self) -> Floats:
        """The receiver's direction from the source, in rad."""
        return np.arctan2(
            self.receiver_easting_m - self.source_easting_m, self.receiver_northing_m - self.source_northing_m
        )

    @property
    def along_m(self) -> Floats:
        """How far the source is past the receiver, along the line."""
        azimuth = np.radians(self.x_azimuth_deg)
        north = self.source_northing_m - self.receiver_northing_m
        east = self.source_easting_m - self.receiver_easting_m
        return north * np.cos(azimuth) + east * np.sin(azimuth)


@dataclass(frozen=True)
class Stacks:
    """Fields per unit source moment, x along the towline: E in V/(A m^2), H in 1/m^2.

    The last axis of `values` follows COMPONENTS, and has length 4, or 6 with the vertical fields.
    """

    geometry: Geometry
    frequency_hz: Floats  # (frequencies,), rising
    values: Complexes  # (stacks, frequencies, components); NaN where there is no datum
    covariance: Complexes  # (stacks, frequencies, components, components): mean of error_i conj(error_j)
    segments: Integers  # (stacks, frequencies, components); 0 where unknown

    @property
    def noise(self) -> Floats:
        """Rms of each value's complex error."""
        return np.sqrt(np.einsum("...ii->...i", self.covariance).real)

    def index(self, stack: Integers | int, frequency: Integers | int, component: Integers | int) -> Integers:
        """Places in the flattened `values`. The arguments broadcast."""
        _, frequencies, components = self.values.shape
        return (np.asarray(stack) * frequencies + frequency) * components + component

    def take(self, which: Integers | Booleans) -> "Stacks":
        parts = (self.values[which], self.covariance[which], self.segments[which])
        return Stacks(self.geometry.take(which), self.frequency_hz, *parts)

    def at_frequencies(self, which: Integers | Booleans) -> "Stacks":
        values, covariance, segments = (
            self.values[:, which],
            self.covariance[:, which],
            self.segments[:, which],
        )
        return Stacks(self.geometry, self.frequency_hz[which], values, covariance, segments)

    @staticmethod
    def join(parts: Sequence["Stacks"]) -> "Stacks":
        """One after the other, with the components that all have. The frequencies must agree."""
        count = min(part.values.shape[-1] for part in parts)
        return Stacks(
            Geometry.join([part.geometry for part in parts]),
            parts[0].frequency_hz,
            np.concatenate([part.values[..., :count] for part in parts]),
            np.concatenate([part.covariance[..., :count, :count] for part in parts]),
            np.concatenate([part.segments[..., :count] for part in parts]),
        )


def stacks_by_line(geometry: Geometry) -> list[Integers]:
    """The stacks of each receiver and line."""
    return [
        np.flatnonzero((geometry.receiver == receiver) & (geometry.line == line))
        for receiver in np.unique(geometry.receiver)
        for line in np.unique(geometry.line[geometry.receiver == receiver])
    ]
