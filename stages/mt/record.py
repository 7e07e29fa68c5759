"""One receiver's record of the natural field, taken in piece by piece so that its length costs no memory."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..acquisition.attitude import SensorEpoch
from ..acquisition.sensors import Sensor, to_axes
from ..arrays import Booleans, Complexes, Floats
from .bands import FEWEST_WINDOWS, Band, level_bands
from .between_harmonics import SourceOn, holds_harmonics, windows_between
from .noise_history import NoiseHistory
from .spectra import WINDOW, Spectra, Windows, window_spectra
from .stretch import HORIZONTAL, Stretch

_DENSITY_EDGES = np.array([8, 10, 12, 16, 20, 26, 32])  # in bins


@dataclass
class NaturalRecord:
    """`epochs` give the sensors' directions over time; with none, those of `sensors` always hold."""

    sensors: Mapping[str, Sensor]
    remote_sensors: Sequence[Mapping[str, Sensor]]
    highest_hz: float
    epochs: Sequence[SensorEpoch] = ()
    source_on: SourceOn | None = None
    bands: list[Band] = field(default_factory=list)
    _history: NoiseHistory = field(default_factory=NoiseHistory)
    _density: dict[tuple[str, float], Floats] = field(default_factory=dict)

    def add(self, stretch: Stretch, differenced_at_hz: float, is_last: bool = False) -> None:
        """Take in a stretch of one decimation level. is_last: no slower level follows."""
        rate_hz, source = stretch.rate_hz, self.source_on
        is_off = np.ones(len(stretch.time_s), bool)
        if source and holds_harmonics(rate_hz, source.period_s):
            is_off = ~stretch.during(source.intervals_s)
            self._add(stretch, ~is_off, windows_between(rate_hz, source.period_s), differenced_at_hz, is_last)
        self._add(stretch, is_off, Windows(rate_hz), differenced_at_hz, is_last)

    def add_slow(self, stretch: Stretch, differenced_at_hz: float) -> None:
        """Take in the whole of the slowest stored level, and all that can be made from it."""
        # The filters must not mix what was recorded before a sensor moved with what came after.
        moves_s = np.array([epoch.start_s for epoch in self.epochs[1:]]).reshape(-1, 1)
        stretch = stretch.without(moves_s + np.array([-1, 1]) / stretch.rate_hz)
        while True:
            slower = stretch.decimated()
            is_last = len(Windows(slower.rate_hz).starts(slower.valid(slower.horizontal))) < FEWEST_WINDOWS
            self.add(stretch, differenced_at_hz, is_last)
            if is_last:
                return
            stretch = slower

    def densities(self) -> list[tuple[str, float, float]]:
        """Component, frequency in Hz, and amplitude spectral density in V/m or A/m per root hertz."""
        return [
            (name, f, float(np.sqrt(total / count)))
            for (name, f), (total, count) in sorted(self._density.items())
        ]

    def _add(
        self, stretch: Stretch, when: Booleans, windows: Windows, differenced_at_hz: float, is_last: bool
    ) -> None:
        horizontal, parts, centres_s = stretch.horizontal, [], []
        for epoch in self.epochs or [SensorEpoch(-np.inf, np.inf, self.sensors)]:
            names = horizontal + _verticals(stretch, epoch.sensors)
            in_epoch = stretch.during(np.array([[epoch.start_s, epoch.stop_s]]))
            starts = windows.starts(stretch.valid(names) & when & in_epoch)
            if len(starts) == 0:
                continue
            spectra = window_spectra(
                {name: stretch.local[name] for name in names}, starts, windows, self.sensors
            )
            self._add_density(spectra, names, windows, differenced_at_hz)
            if len(horizontal) < len(HORIZONTAL):
                continue
            absent = np.full((2, *spectra.values.shape[1:]), np.nan, np.complex64)
            # A reference serves as well on any axes, and whatever its calibration.
            references = [
                window_spectra({name: x[name] for name in ("hx", "hy")}, starts, windows, sensors).values
                if x.keys() >= {"hx", "hy"}
                else absent
                for x, sensors in zip(stretch.remote, self.remote_sensors, strict=True)
            ]
            own = [_on_axes(spectra.values, names, epoch.sensors, field) for field in "eh"]
            parts.append(np.concatenate([*own, *references]))
            centres_s.append(stretch.time_s[starts + windows.length // 2])
        if parts:
            together = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)
            time_s = np.concatenate(centres_s)
            excess = self._history.excess(windows.rate_hz, time_s, windows.length / windows.rate_hz)
            if excess.max() > 1:
                together *= (excess**-0.5).astype(np.float32)
            bands, noise = level_bands(together, windows, self.highest_hz, is_last)
            self.bands += bands
            self._history.add(windows.rate_hz, time_s, np.maximum(noise, 1) * excess)

    def _add_density(
        self, spectra: Spectra, names: list[str], windows: Windows, differenced_at_hz: float
    ) -> None:
        density = spectra.density(names, windows, differenced_at_hz)
        step_hz = windows.rate_hz / WINDOW
        band = np.searchsorted((_DENSITY_EDGES - 0.5) * step_hz, windows.frequency_hz) - 1
        centres_hz = (_DENSITY_EDGES[:-1] + _DENSITY_EDGES[1:] - 1) / 2 * step_hz
        samples = spectra.values.shape[2] * windows.length
        for number, f in enumerate(centres_hz.tolist()):
            if f <= self.highest_hz and (band == number).any():
                for name, mean in zip(names, density[:, band == number].mean(axis=1), strict=True):
                    if name in HORIZONTAL and np.isfinite(mean):
                        self._density[name, f] = self._density.get((name, f), 0) + samples * np.array(
                            [mean, 1]
                        )


def _verticals(stretch: Stretch, sensors: Mapping[str, Sensor]) -> list[str]:
    """The vertical channels that are needed to level a tilted field, and that have data."""
    return [
        name
        for name in ("ez", "hz")
        if name in sensors
        and name in stretch.local
        and any(sensors[name[0] + axis].dip_deg for axis in "xy" if name[0] + axis in sensors)
        and np.isfinite(stretch.local[name]).any()
    ]


def _on_axes(values: Complexes, names: list[str], sensors: Mapping[str, Sensor], field: str) -> Complexes:
    """(2, bins, windows): the horizontal E or H on the receiver's level axes."""
    return to_axes(values[[n for n, name in enumerate(names) if name[0] == field]], sensors, field)[:2]
