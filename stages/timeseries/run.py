"""Samples with their timing."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..arrays import Counts, Floats
from .kernels import block_sums, differences_and_statistics

STATISTICS_BLOCK = 128  # samples


class BlockStatistics(NamedTuple):
    """Each is (blocks,), in counts."""

    low: Floats
    high: Floats
    squared_differences: Floats  # their sum, each from a sample to the next


@dataclass(frozen=True)
class Run:
    """One channel's samples without a gap: sample n was taken at start_s + n * interval_s, in true UTC.

    Most work is on differences, which are taken once. They have no offset, so single precision serves them.
    """

    start_s: float
    interval_s: float
    samples: Counts
    _slow: dict[tuple[int, int], Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def stop_s(self) -> float:
        """The time of the last sample."""
        return self.start_s + (len(self.samples) - 1) * self.interval_s

    @property
    def differences(self) -> Floats:
        """(samples - 1,): number n lies between samples n and n + 1."""
        return self._first_pass[0]

    @property
    def statistics(self) -> BlockStatistics:
        return BlockStatistics(*self._first_pass[1])

    @cached_property
    def _first_pass(self) -> tuple[Floats, Floats]:
        return differences_and_statistics(self.samples, STATISTICS_BLOCK)

    def slow_differences(self, factor: int, skipped: int = 0) -> Floats:
        """Of the means of `factor` samples at a time, after the first `skipped`."""
        if (factor, skipped) not in self._slow:
            sums = block_sums(self.samples[skipped:], factor)
            self._slow[factor, skipped] = (sums[1:] - sums[:-1]).astype(np.float32) * (1 / factor)
        return self._slow[factor, skipped]
