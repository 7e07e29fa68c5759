"""A receiver's heading, from the fields that it measured.

With the dipole at an angle phi to the line from source to receiver, a layered earth has radial E and
tangential H in proportion to cos(phi), and the other two to sin(phi). So, for E and for H,

    weak component * cos(phi) = ratio(range, frequency) * strong component * sin(phi).

The heading is the rotation that fits this best, with the ratios free.
"""

from dataclasses import dataclass

import numpy as np

from .arrays import MU_0, Complexes, Floats, rotation, wrap_degrees
from .stacks import Stacks

MODEL_ERROR = 0.01  # no stack fits better than this share of its field, for navigation and 3D structure
RANGE_BINS_PER_DECADE = 10
FEWEST_STACKS = 4


@dataclass(frozen=True)
class Heading:
    turn_deg: float  # the true azimuth of the stacks' x axis, minus the stated one
    error_deg: float
    sign_is_sure: bool  # false where the source never came near enough to rule out a further 180 degrees


def estimate_heading(stacks: Stacks, dipole_length_m: float, fields: str = "eh") -> Heading | None:
    """How far the stacks' axes are turned from `x_azimuth_deg`, by E ("e"), H ("h") or both.

    None where too few stacks stand clear of the noise.
    """
    geometry = stacks.geometry
    bearing = np.degrees(
        np.arctan2(
            geometry.receiver_easting_m - geometry.source_easting_m,
            geometry.receiver_northing_m - geometry.source_northing_m,
        )
    )
    phi, distance = np.radians(bearing - geometry.source_azimuth_deg), abs(geometry.offset_m)
    columns: list[tuple[np.ndarray, ...]] = []
    for field in fields:
        pair = slice(0, 2) if field == "e" else slice(2, 4)
        # H is turned a quarter, so that its strong component comes first and has the sign of E's.
        turn = rotation(bearing - geometry.x_azimuth_deg + 90 * (field == "h"))
        vector = (turn[:, None] @ stacks.values[..., pair, None])[..., 0]
        size, noise = np.linalg.norm(vector, axis=-1), np.linalg.norm(stacks.noise[..., pair], axis=-1)
        # Close by, the wire is no point, and small errors of position turn the bearing.
        stack, frequency = np.nonzero(
            (size > 5 * noise) & (distance > max(2 * dipole_length_m, 300))[:, None]
        )
        scale = 1 / np.hypot(noise, MODEL_ERROR * size)[stack, frequency]
        columns.append(
            (stack, frequency, np.full(len(stack), field == "h"), vector[stack, frequency] * scale[:, None])
        )
    stack, frequency, magnetic, vector = (np.concatenate(parts) for parts in zip(*columns, strict=True))
    if len(np.unique(stack)) < FEWEST_STACKS:
        return None

    position = RANGE_BINS_PER_DECADE * np.log10(distance[stack])
    cells = (np.floor(position).astype(int) * len(stacks.frequency_hz) + frequency) * 2 + magnetic
    cells, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    misfit = _Misfit(vector, phi[stack], cell, len(cells))
    turn_deg = misfit.best(np.ones(len(cells)))
    # Cells that a layered earth does not explain count for less.
    left = misfit.by_cell(np.array([turn_deg]))[0] / np.bincount(cell)
    weight = 1 / np.maximum(left, max(np.median(left), 0.1))
    turn_deg = misfit.best(weight)

    ranges = np.floor(position[first])
    parts = np.array([misfit.best(weight * (ranges % 5 != part), turn_deg) for part in range(5)])
    below, here, above = misfit.by_cell(turn_deg + np.array([-1.0, 0.0, 1.0])) @ weight
    formal = np.sqrt(here / len(cell) / max(below + above - 2 * here, 1e-12))
    error_deg = float(np.hypot(2 * np.std(parts), formal))

    strong = (vector @ rotation(-turn_deg).T)[:, 0] * np.cos(phi[stack])
    flipped, sure = _is_flipped(strong, magnetic, distance[stack], stacks.frequency_hz[frequency])
    return Heading(float(wrap_degrees(turn_deg + 180 * flipped)), error_deg, sure)


class _Misfit:
    """Sums over each cell of range, frequency and field, from which any heading's misfit follows."""

    def __init__(self, vector: Complexes, phi: Floats, cell: np.ndarray, cells: int) -> None:
        outer = vector[:, :, None] * vector[:, None, :].conj()
        self.sums = np.zeros((3, cells, 2, 2), complex)
        for total, factor in zip(
            self.sums, (np.cos(phi) ** 2, np.cos(phi) * np.sin(phi), np.sin(phi) ** 2), strict=True
        ):
            np.add.at(total, cell, factor[:, None, None] * outer)

    def by_cell(self, turn_deg: Floats) -> Floats:
        strong, weak = np.moveaxis(rotation(-turn_deg), 1, 0)
        weak_weak, weak_strong, strong_strong = (
            (left[:, :, None] * right[:, None, :]).reshape(-1, 4) @ total.reshape(-1, 4).T
            for left, total, right in zip(
                (weak, weak, strong), self.sums, (weak, strong, strong), strict=True
            )
        )
        # The ratio is near 1, give or take 2. That rules out a quarter turn, and settles a steady yaw.
        prior = 0.25
        return (weak_weak + prior - abs(weak_strong + prior) ** 2 / (strong_strong + prior)).real

    def best(self, weight: Floats, near_deg: float | None = None) -> float:
        scans = [np.linspace(-2, 2, 41), np.linspace(-0.1, 0.1, 41)]
        turn_deg = near_deg or 0.0
        for steps in [np.arange(-90, 90, 0.5) if near_deg is None else np.arange(-20, 20.5), *scans]:
            turn_deg += steps[np.argmin(self.by_cell(turn_deg + steps) @ weight)]
        return float(turn_deg)


def _is_flipped(
    strong: Complexes, magnetic: np.ndarray, distance_m: Floats, frequency_hz: Floats
) -> tuple[bool, bool]:
    """Whether the fields have the wrong sign, and whether that is sure.

    Near the source, the strong components are in phase with the current, and fall behind with range.
    E decides, if there is any: it starts out at a clean zero phase.
    """
    usable = ~magnetic if not magnetic.all() else magnetic
    skin_depths = distance_m * np.sqrt(np.pi * frequency_hz * MU_0)  # in 1 ohm m
    nearest = skin_depths[usable].min()
    near = usable & (skin_depths <= 1.3 * nearest + 0.1)
    lag = np.minimum(0.55 * skin_depths[near], np.pi / 2)
    agreement = np.sum(strong[near] * np.exp(1j * lag)).real / np.sum(abs(strong[near]))
    return bool(agreement < 0), bool(nearest < 3 and abs(agreement) > 0.3)
