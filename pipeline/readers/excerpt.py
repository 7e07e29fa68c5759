"""A stretch of a recording, as the steps that read samples take it."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from ...stages.timeseries.run import Run
from .recording import Recording


@dataclass(frozen=True)
class Excerpt:
    """The samples of a stretch of time, and a margin around it."""

    recording: Recording
    start_s: float
    stop_s: float
    margin_s: float

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        return self.start_s, self.stop_s, self.margin_s, self.recording.signature(*self.reach_s)

    @property
    def label(self) -> str:
        return f"from {datetime.fromtimestamp(self.start_s, UTC):%Y-%m-%dT%H:%M:%SZ}"

    @property
    def reach_s(self) -> tuple[float, float]:
        return self.start_s - self.margin_s, self.stop_s + self.margin_s

    def read(self, code: str, warnings: list[str]) -> list[Run]:
        runs = self.recording.read(code, *self.reach_s, warnings.append, keep_integers=True)
        return [run for run in runs if len(run.samples) > 1]
