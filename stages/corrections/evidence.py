"""The little that is kept of each receiver, for the array to be held against itself."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..forward.sea import Sea
from ..stacking.stacking import turned
from ..stacks import Stacks
from .angles import Angles
from .knocks import may_have_turned
from .near_field import FARTHEST_PASS_M, SPAN_M, Expected, NearFit, fit_near_field
from .polarisation import modelled_angles, rough_angles

MOST_PASSES = 2


@dataclass(frozen=True)
class SourceEvidence:
    """What the source's field says of one receiver."""

    heading_deg: float | None = None  # of the axes that `angles` are measured from
    angles: list[Angles] = field(default_factory=list)  # by E and by H
    # The stacks on the receiver's axes, kept while `angles` are only rough.
    unmodelled: Stacks | None = None
    # The nearest, with values on the receiver's axes, and their fits. Empty where nothing is to be fitted.
    passes: list[tuple[Stacks, NearFit | None]] = field(default_factory=list)


def source_evidence(
    stacks: Stacks,
    heading_deg: float,
    sea: Sea,
    dipole_length_m: float,
    position_error_m: float,
    expected: Expected | None,
) -> SourceEvidence:
    """From a receiver's stacks in the towline frame, which were turned there by this heading."""
    geometry = stacks.geometry
    if len(geometry) == 0:
        return SourceEvidence(heading_deg)
    own_axes = turned(stacks, heading_deg - geometry.x_azimuth_deg)
    labelled = replace(
        own_axes, geometry=replace(geometry, x_azimuth_deg=np.full(len(geometry), heading_deg))
    )
    angles = rough_angles(labelled, dipole_length_m, position_error_m)
    unmodelled = labelled
    if may_have_turned(angles, geometry.time_s, geometry.bearing - np.radians(geometry.x_azimuth_deg)):
        angles, unmodelled = modelled_angles(labelled, sea, dipole_length_m, position_error_m), None
    if expected is None:
        return SourceEvidence(heading_deg, angles, unmodelled)

    # A pass is a stretch in which the source stays near, on one line.
    range_m = abs(geometry.offset_m)
    near = np.flatnonzero(range_m < FARTHEST_PASS_M + SPAN_M)
    ends = (geometry.line[near][1:] != geometry.line[near][:-1]) | (
        np.diff(geometry.x_azimuth_deg[near]) != 0
    )
    passes = [rows for rows in np.split(near, np.flatnonzero(ends | (np.diff(near) > 1)) + 1) if len(rows)]
    passes.sort(key=lambda rows: range_m[rows].min())
    nearest = [own_axes.take(rows) for rows in passes[:MOST_PASSES]]
    return SourceEvidence(
        heading_deg,
        angles,
        unmodelled,
        [(one, fit_near_field(one, sea, dipole_length_m, expected)) for one in nearest],
    )
