"""A receiver's rows of the impedance table as tensors."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from ...stages.arrays import Complexes, Floats, rotation
from ...stages.mt.tensor import ELEMENTS
from .selection import Selection, values


@dataclass(frozen=True)
class Sounding:
    receiver: str
    origins: list[str]
    frequency_hz: Floats  # rising
    tensor: Complexes  # (frequencies, 4), in the order of ELEMENTS; ohm, x north; NaN where there is none
    noise: Floats  # rms of each element's complex error

    def rotated(self, angle_deg: float) -> tuple[Complexes, Floats]:
        """Tensor and noise on axes turned clockwise. The table has no covariances, so none is assumed."""
        weights = np.kron(rotation(angle_deg), rotation(angle_deg))
        # A missing element spoils only those that it has a part in.
        spoilt = np.isnan(self.tensor) @ (abs(weights.T) > 1e-9)
        noise = np.sqrt(np.nan_to_num(self.noise) ** 2 @ weights.T**2)
        return np.where(spoilt, np.nan, np.nan_to_num(self.tensor) @ weights.T), noise


def soundings(selection: Selection, excluded: Collection[str]) -> Iterator[Sounding]:
    """Elements that have an error bar, but for those whose origin is `excluded`."""
    dropped: set[str] = set()
    for rows in selection.impedances():
        dropped |= set(rows["origin"].unique()) & set(excluded)
        rows = rows[~rows["origin"].isin(excluded) & np.isfinite(values(rows) * rows["noise"].to_numpy())]
        if rows.empty:
            continue
        frequency_hz, frequency = np.unique(rows["frequency_hz"], return_inverse=True)
        place = frequency, np.array([ELEMENTS.index(name) for name in rows["component"]])
        tensor, noise = (np.full((len(frequency_hz), 4), np.nan, kind) for kind in (complex, float))
        tensor[place], noise[place] = values(rows), rows["noise"]
        origins = sorted(rows["origin"].dropna().unique())
        yield Sounding(rows["receiver"].iloc[0], origins, frequency_hz, tensor, noise)
    if dropped:
        selection.notes.append(
            f"Left out impedances of origin {' and '.join(sorted(dropped))}, which are not MT measurements."
        )
