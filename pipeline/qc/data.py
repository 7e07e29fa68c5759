"""The stored tables that the checks read, as arrays. Times are UTC seconds since 1970."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...schemas.qc_tables import EVERYTHING, IMPEDANCE
from ...stages.arrays import Booleans, Complexes, Floats, Integers, rotation
from ...stages.mt.tensor import ELEMENTS
from ...stages.stacks import COMPONENTS, Geometry, Stacks
from ..results.opening import Results
from ..results.rows import Rows, seconds
from ..results.stacks import LONE_SENSORS, read_stacks
from ..results.verdicts import with_partners
from .source_log import SourceLog

HORIZONTAL: tuple[str, ...] = COMPONENTS[:4]


def numbered(rows: Rows, column: str, names: tuple[str, ...]) -> Integers:
    """Each row's place among the names, or -1."""
    codes, found = rows.codes(column)
    return np.array([names.index(name) if name in names else -1 for name in found], int)[codes]


@dataclass(frozen=True)
class Channels:
    """What a receiver's sensors are called, and what is made from each.

    Already stacked data have no codes. Each of their components then stands for a channel.
    """

    codes: dict[str, str] = field(default_factory=dict)  # by sensor
    lone: tuple[str, ...] = ()  # the sensors whose partner is dead

    def label(self, sensor: str) -> str:
        return f"{self.codes[sensor]} ({sensor})" if sensor in self.codes else sensor

    def named(self, *sensors: str) -> str:
        """As the column `channel` and the edits name them."""
        return ",".join(filter(None, map(self.codes.get, sensors)) if self.codes else sensors)

    def made_from(self, *sensors: str) -> tuple[str, ...]:
        paired = [sensor for sensor in sensors if sensor not in self.lone]
        made = {*with_partners(paired)} if self.codes else {*paired, IMPEDANCE}
        made |= {sensor[0] for sensor in sensors if sensor in self.lone}
        return tuple(name for name in EVERYTHING if name in made)


class ReceiverData:
    """Arrays of stacks are (stacks, frequencies, ex ey hx hy), in time order and NaN where absent."""

    def __init__(self, results: Results, name: str) -> None:
        self.results, self.name, self.survey = results, name, results.manifest.survey
        columns = (
            "status message easting_m northing_m depth_m heading_deg heading_origin data_heading_deg "
            "data_heading_error_deg covariance_measured pitch_deg roll_deg levelled data_pitch_deg "
            "data_roll_deg data_tilt_error_deg array_heading_misfit_deg array_drift_s_day "
            "array_drift_error_s_day array_h_gain "
            "record_start record_end source_off_s"
        )
        self._row = self.read("receivers", columns)
        self.facts = self._row.records()[0]
        self.position_m = complex(self.facts["northing_m"], self.facts["easting_m"])
        self.heading_deg = float(np.nan_to_num(self.facts["heading_deg"]))

    def read(self, table: str, columns: str) -> Rows:
        return Rows.read(self.results, table, columns, self.name)

    @cached_property
    def log(self) -> SourceLog:
        return SourceLog(self.results, self.name)

    @cached_property
    def record_s(self) -> tuple[float, float]:
        return float(seconds(self._row["record_start"])[0]), float(seconds(self._row["record_end"])[0])

    @cached_property
    def overview(self) -> Rows:
        return self.read("overview", "channel component time duration_s minimum maximum rms")

    @cached_property
    def channels(self) -> Channels:
        codes = {name: str(rows["channel"][0]) for name, rows in self.overview.by("component")}
        return Channels(codes, tuple(self.lone))

    @cached_property
    def lacking_natural_field(self) -> list[str]:
        """The sensors, of which the run says that one has none. It then measures no impedance."""
        said = re.search(r"No impedance: (.+) shows no natural field", self.facts["message"])
        return said[1].lower().split(" or ") if said else []

    @cached_property
    def masks(self) -> Rows:
        return self.read("masks", "component reason start end")

    def masked(self, component: str, *reasons: str) -> Floats:
        rows = self.masks.where("component", component).where("reason", *reasons)
        return np.stack([seconds(rows["start"]), seconds(rows["end"])], 1)

    @cached_property
    def _paired(self) -> Stacks:
        return read_stacks(self.results, self.name)

    @cached_property
    def lone(self) -> dict[str, Stacks]:
        """The stacks of each sensor whose partner is dead, by that sensor."""
        found = {}
        for kind in sorted(LONE_SENSORS.keys() & set(self.read("fields", "component").values("component"))):
            stacks = read_stacks(self.results, self.name, lone=kind)
            across = abs(np.sin(np.radians(stacks.geometry.x_azimuth_deg[0] - self.heading_deg))) > 0.7
            found[kind + "xy"[int(across)]] = stacks
        return found

    @cached_property
    def stacks(self) -> Stacks:
        """The horizontal fields in the towline frame. With lone sensors only, they are all NaN."""
        stacks = self._paired
        if not len(stacks.geometry) and self.lone:
            stacks = next(iter(self.lone.values()))
            azimuth_deg = np.zeros(len(stacks.geometry))
            for tow in self.log.tows:
                azimuth_deg[stacks.geometry.time_s >= tow.start_s] = tow.azimuth_deg
            geometry = replace(stacks.geometry, x_azimuth_deg=azimuth_deg)
            stacks = replace(stacks, geometry=geometry, values=stacks.values * np.nan)
        parts = stacks.values[..., :4], stacks.covariance[..., :4, :4], stacks.segments[..., :4]
        return Stacks(stacks.geometry, stacks.frequency_hz, *parts)

    @property
    def geometry(self) -> Geometry:
        return self.stacks.geometry

    @property
    def frequency_hz(self) -> Floats:
        return self.stacks.frequency_hz

    @cached_property
    def lines(self) -> dict[str, Integers]:
        """Each line's stacks."""
        return {
            line: np.flatnonzero(self.geometry.line == line)
            for line in dict.fromkeys(self.geometry.line.tolist())
        }

    def _places(self, line: np.ndarray, time_s: Floats) -> Integers:
        """The stack of each line and time, or -1."""
        places = np.full(len(time_s), -1)
        for name, stacks in self.lines.items():
            rows = np.flatnonzero(line == name)
            times_s = self.geometry.time_s[stacks]
            nearest = np.searchsorted(times_s, time_s[rows] - 1e-3).clip(max=len(stacks) - 1)
            places[rows] = np.where(abs(times_s[nearest] - time_s[rows]) <= 1e-3, stacks[nearest], -1)
        return places

    def _frequencies(self, frequency_hz: Floats) -> Integers:
        return np.searchsorted(self.frequency_hz, frequency_hz).clip(max=len(self.frequency_hz) - 1)

    @cached_property
    def raw(self) -> tuple[Complexes, Floats]:
        """Values and noise, in the towline frame."""
        return self.stacks.values, np.where(np.isfinite(self.stacks.values), self.stacks.noise, np.nan)

    @cached_property
    def axes_deg(self) -> Floats:
        """(stacks,): the azimuth of the x channel. Stacked data's channels lie on the towline's axes."""
        if self.survey.stacked_input and not self.lone:
            return self.geometry.x_azimuth_deg
        return np.full(len(self.geometry), self.heading_deg)

    @cached_property
    def _to_sensors(self) -> Floats:
        """(stacks, 1, 4, 4): from the towline frame to the channels' axes."""
        return np.kron(np.eye(2), rotation(self.axes_deg - self.geometry.x_azimuth_deg)[:, None])

    @cached_property
    def on_sensors(self) -> tuple[Complexes, Floats]:
        """Values and noise of each channel, lone ones included."""
        values, noise = self.raw
        turn = self._to_sensors
        lacking = (abs(turn) @ np.isnan(values)[..., None])[..., 0] > 1e-6
        values = np.where(lacking, np.nan, (turn @ np.nan_to_num(values)[..., None])[..., 0])
        noise = np.where(lacking, np.nan, np.sqrt(turn**2 @ np.nan_to_num(noise)[..., None] ** 2)[..., 0])
        for sensor, lone in self.lone.items():
            stack, column = self._places(lone.geometry.line, lone.geometry.time_s), HORIZONTAL.index(sensor)
            # After a knock, a lone sensor no longer lies on the axes of the first heading.
            astray = np.radians(lone.geometry.x_azimuth_deg - self.heading_deg - 90 * (column % 2))
            kept = (stack >= 0) & (np.cos(astray) > 0.99)
            place = (stack[kept, None], self._frequencies(lone.frequency_hz), column)
            values[place], noise[place] = (
                part[kept, :, column // 2 * 2] for part in (lone.values, lone.noise)
            )
        return values, noise

    @cached_property
    def unmasked(self) -> Booleans:
        """Which stacks have all their segments, in E and in H. Only their covariance is undiluted."""
        known, segments = np.isfinite(self.stacks.values), self.stacks.segments
        most = segments.max((1, 2), initial=0, where=known)
        fewest = segments.min((1, 2), initial=most.max(initial=0), where=known)
        return (fewest == most) & (most >= most.max(initial=0) - 1)

    @cached_property
    def inline(self) -> dict[str, tuple[Complexes, Floats]]:
        """Value and noise of Ex, (stacks, frequencies), raw and after each cleaning method."""
        found = {"raw": (self.raw[0][..., 0], self.raw[1][..., 0])}
        rows = self.read("cleaned", "line time frequency_hz component real imag noise method")
        for method, part in rows.where("component", "ex").by("method"):
            stack = self._places(part["line"], seconds(part["time"]))
            part = part.take(stack >= 0)
            values, noise = np.full_like(found["raw"][0], np.nan), np.full_like(found["raw"][1], np.nan)
            place = stack[stack >= 0], self._frequencies(part["frequency_hz"])
            values[place], noise[place] = part["real"] + 1j * part["imag"], part["noise"]
            found[method] = values, noise
        return found

    def covariance(self, stacks: Integers) -> Complexes:
        """(stacks, frequencies, 4, 4) on the channels' axes; 0 where absent."""
        turn = self._to_sensors[stacks]
        return np.asarray(
            turn @ np.nan_to_num(self.stacks.covariance[stacks]) @ turn.swapaxes(-1, -2), complex
        )

    @cached_property
    def impedance(self) -> "MeasuredImpedance":
        return MeasuredImpedance(
            self.read("impedance", "frequency_hz component real imag noise coherence origin"),
            self.heading_deg,
        )

    def densities(self, frequency_hz: Floats) -> Floats:
        """(frequencies, 4) with the source off."""
        found = np.full((len(frequency_hz), 4), np.nan)
        for name, rows in self._spectra.by("component"):
            rows = rows.take(rows["density"] > 0).sorted_by("frequency_hz")
            if len(rows):
                curve = np.log([rows["frequency_hz"], rows["density"]])
                found[:, HORIZONTAL.index(name)] = np.exp(np.interp(np.log(frequency_hz), *curve))
        return found

    @cached_property
    def _spectra(self) -> Rows:
        return self.read("spectra", "component frequency_hz density").where("component", *HORIZONTAL)


class MeasuredImpedance:
    """Z from the natural field. Tensors are (frequencies, 2, 2)."""

    def __init__(self, rows: Rows, heading_deg: float) -> None:
        rows = rows.where("origin", "remote_reference", "single_site", "edi", "file")
        self.frequency_hz, frequency = np.unique(rows["frequency_hz"], return_inverse=True)

        def gridded(values: np.ndarray) -> np.ndarray:
            grid = np.full((len(self.frequency_hz), 4), np.nan, np.result_type(values, float))
            grid[frequency, numbered(rows, "component", ELEMENTS)] = values
            return grid.reshape(-1, 2, 2)

        self.north, self.noise = gridded(rows["real"] + 1j * rows["imag"]), gridded(rows["noise"])
        self.on_sensors = np.asarray(rotation(heading_deg) @ self.north @ rotation(-heading_deg), complex)
        self.coherence = gridded(rows["coherence"])[:, :, 0]  # of E north and E east
        self.remote = gridded(rows["origin"] == "remote_reference")[:, 0, 1] == 1
        self.own = not {"edi", "file"} & set(rows.values("origin"))

    def nearest(self, frequency_hz: Floats) -> Integers:
        return abs(np.log(frequency_hz[:, None] / self.frequency_hz)).argmin(1)
