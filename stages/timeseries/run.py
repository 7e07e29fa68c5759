"""Samples with their timing."""

from dataclasses import dataclass

from ..arrays import Floats


@dataclass(frozen=True)
class Run:
    """One channel's samples without a gap: sample n was taken at start_s + n * interval_s, in true UTC."""

    start_s: float
    interval_s: float
    samples: Floats  # float64 counts, NaN where a sample is missing; masking repairs them in place

    @property
    def stop_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + (len(self.samples) - 1) * self.interval_s
