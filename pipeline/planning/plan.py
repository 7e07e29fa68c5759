"""The survey, the config and the files' indexes, settled into a plan. Bad input is refused here."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ...schemas.aperture import ApertureConfig
from ...schemas.config import Config
from ...stages.acquisition.navigation import Navigation
from ...stages.arrays import Floats
from ...stages.intervals import shared_time
from ...stages.stacking.stacking import FEWEST_SEGMENTS
from ...stages.timeseries.segments import SegmentGrid
from ..engine.fingerprints import file_fingerprint
from ..errors import InputError
from ..parsing.globs import resolve
from ..parsing.toml_files import read_toml
from ..readers.recording import Recording
from ..readers.stacked.survey import StackedSurvey, scan_stacked
from ..survey.load import load_survey
from ..survey.model import Receiver, Survey
from .cleaning import Aperture, Choices, aperture_input_files
from .edit_table import EditTable, read_edits
from .edits import with_edits
from .receivers import PlannedReceiver, Scans, inspect_receiver
from .settings import (
    Probe,
    StackSettings,
    frequency_problems,
    measured_current,
    refuse_aliased_current,
    refuse_unknown_pairs,
    refuse_wide_windows,
    source_amplitudes,
    stack_settings,
    towed_s,
)

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | None
SWITCHING_S = 10.0  # kept clear of each switching of the source, for its transient and for clock errors


@dataclass
class Plan:
    survey: Survey
    config: Config  # with the run's own choices filled in
    config_folder: Path
    receivers: list[PlannedReceiver] = field(default_factory=list)
    stack: StackSettings | None = None
    current: Recording | None = None
    stacked: StackedSurvey | None = None
    aperture: Aperture | None = None
    edits: EditTable | None = None
    inputs: dict[Path, str] = field(default_factory=dict)  # fingerprints
    other_inputs: list[Path] = field(default_factory=list)  # the config, and raw files that have no index
    warnings: list[str] = field(default_factory=list)

    @property
    def active(self) -> list[PlannedReceiver]:
        return [planned for planned in self.receivers if planned.is_active]

    @property
    def grid(self) -> SegmentGrid | None:
        return self.stack.grid if self.stack else None

    @property
    def frequency_hz(self) -> Floats:
        return (
            self.stacked.frequencies_hz
            if self.stacked
            else self.grid.frequency_hz
            if self.grid
            else np.zeros(0)
        )

    @property
    def navigation(self) -> Navigation | None:
        source = self.stacked or self.survey.source
        return source.navigation if source else None

    @property
    def dipole_length_m(self) -> float | None:
        source = self.stacked or self.survey.source
        return source.dipole_length_m if source else None

    @cached_property
    def source_off_s(self) -> Floats:
        if self.navigation is None:
            return np.array([[-np.inf, np.inf]])
        off_s = self.navigation.off_intervals() + np.array([SWITCHING_S, -SWITCHING_S])
        return off_s[off_s[:, 1] > off_s[:, 0]]

    @cached_property
    def towing_s(self) -> Floats:
        return self.navigation.on_intervals() if self.navigation else np.zeros((0, 2))

    def recorded_off_s(self, planned: PlannedReceiver) -> Floats:
        return shared_time(self.source_off_s, planned.spans_s.get("hx", next(iter(planned.spans_s.values()))))

    def log_for(self, planned: PlannedReceiver) -> Navigation | None:
        """The part of the source's log that a receiver's checks and page may read."""
        if not planned.is_active:
            return None
        if self.navigation and planned.channels:
            start_s, stop_s = planned.extent_s
            return self.navigation.during(start_s - 1, stop_s + 1)  # the tables round the times
        return self.navigation

    def describe(self, planned: PlannedReceiver) -> dict[str, Any]:
        """Its row of the `receivers` table, as far as it is known before processing."""
        receiver = planned.receiver
        row = {
            "receiver": planned.name,
            "status": "failed" if planned.failure else "ok" if receiver.files else "pending",
            "message": planned.failure.splitlines() or planned.warnings,
            "easting_m": receiver.easting_m,
            "northing_m": receiver.northing_m,
            "depth_m": receiver.depth_m,
            "heading_deg": receiver.heading_deg,
            "heading_origin": "file"
            if self.stacked
            else "unknown"
            if receiver.heading_deg is None
            else "table",
            "pitch_deg": receiver.pitch_deg,
            "roll_deg": receiver.roll_deg,
            "levelled": False,
            "impedance_origin": "none",
            "covariance_measured": self.stacked is None,
        }
        if row["status"] == "pending":
            row["message"] = ["No file matches yet."]
        if planned.is_active and planned.channels:
            row |= dict(zip(("record_start", "record_end"), planned.extent_s, strict=True))
            row |= {
                "sample_rate_hz": planned.rates_hz[0],
                "source_off_s": np.diff(self.recorded_off_s(planned)).sum(),
            }
        return row

    @property
    def cleaning(self) -> Choices:
        config = self.config
        return Choices(
            config.cleaning,
            config.uncertainty,
            config.impedance.max_error,
            config.impedance.model,
            self.aperture,
            self.survey.sea or np.nan,
            self.dipole_length_m or 0.0,
            covariance_measured=self.stacked is None,
        )


def make_plan(survey_path: Path, config_source: ConfigSource, probe: Probe) -> Plan:
    """Reads tables and indexes files. Raises InputError, having written nothing."""
    survey, config, config_folder = _load(survey_path, config_source)
    plan, problems = draft_plan(survey, config, config_folder, probe.scan(raw_files(survey)), probe)
    # One receiver's calibration must not hold up the others. If none is left, the survey itself is wrong.
    if not problems and not any(planned.is_active or planned.muted for planned in plan.receivers):
        problems = [planned.failure for planned in plan.receivers if planned.badly_calibrated]
    if problems:
        raise InputError(*problems)
    plan.inputs |= {path: file_fingerprint(path) for path in survey.input_files}
    if isinstance(config_source, str | os.PathLike):
        plan.other_inputs.append(Path(config_source))
    return plan


def draft_plan(
    survey: Survey, config: Config, config_folder: Path, scans: Scans, probe: Probe
) -> tuple[Plan, list[str]]:
    """The plan as far as it can be settled, and all the problems that would stop a run."""
    plan, problems = Plan(survey, config, config_folder, warnings=list(survey.warnings)), []
    raw = [partial(_plan_receivers, scans=scans), partial(_plan_source, scans=scans, probe=probe)]
    parts = [_plan_stacked] if survey.stacked_files else raw
    for part in [*parts, _plan_frequencies, _plan_edi, _plan_cleaning, _plan_edits]:
        try:
            part(plan)
        except InputError as error:
            problems += error.problems
    return plan, problems


def raw_files(survey: Survey) -> list[Path]:
    of_receivers = (path for receiver in survey.receivers for path in receiver.files)
    return [*of_receivers, *(survey.source.current_files if survey.source else ())]


def _load(survey_path: Path, source: ConfigSource) -> tuple[Survey, Config, Path]:
    problems: list[str] = []
    config, folder = Config(), survey_path.parent
    try:
        if isinstance(source, Mapping):
            config = Config.model_validate(source)
        elif source is not None:
            config, folder = read_toml(Path(source), Config), Path(source).parent
    except InputError as error:
        problems += error.problems
    except ValidationError as error:
        problems += [f"config, {'.'.join(map(str, one['loc']))}: {one['msg']}." for one in error.errors()]
    try:
        survey = load_survey(survey_path.absolute())
    except InputError as error:
        raise InputError(*error.problems, *problems) from None
    if problems:
        raise InputError(*problems)
    return survey, config, folder.absolute()


def _plan_receivers(plan: Plan, scans: Scans) -> None:
    plan.inputs |= {path: index.digest for path, index in scans.items() if not isinstance(index, str)}
    plan.other_inputs += [path for path, index in scans.items() if isinstance(index, str)]
    plan.receivers = [inspect_receiver(plan.survey, receiver, scans) for receiver in plan.survey.receivers]


def _plan_source(plan: Plan, scans: Scans, probe: Probe) -> None:
    if (source := plan.survey.source) is None:
        return
    if source.current_files:
        plan.current = measured_current(source, scans, plan.warnings)
    if not (lines_s := towed_s(source.navigation)) or not len(plan.towing_s):
        plan.warnings.append("The navigation log has no line with the source on, so there are no fields yet.")
        return
    if max(lines_s.values()) < (FEWEST_SEGMENTS + 1) * source.period_s:
        plan.warnings.append(
            f"No line is towed for more than {FEWEST_SEGMENTS} periods of {source.period_s:g} s, "
            "so there are no fields yet. Check [source] period_s, and the log."
        )
        return
    plan.stack = stack = stack_settings(
        source, source_amplitudes(source, plan.current, probe), plan.active, plan.config
    )
    chosen = {"harmonics": list(stack.grid.harmonics), "length_s": stack.length_s}
    plan.config = plan.config.model_copy(update={"stack": plan.config.stack.model_copy(update=chosen)})
    plan.warnings += [
        f"Line {line} is towed for only {seconds:.0f} s, too short for a stack of {stack.length_s:g} s, "
        "so it gives no fields. Give a shorter stack.length_s in the config, if you need them."
        for line, seconds in lines_s.items()
        if seconds < stack.shortest_tow_s
    ]
    refuse_aliased_current(plan.current, stack.grid)


def _plan_frequencies(plan: Plan) -> None:
    for planned in plan.active:
        if planned.recording and (problems := frequency_problems(planned, plan.grid, plan.config)):
            planned.failure, planned.badly_calibrated = "\n".join(problems), True


def _plan_stacked(plan: Plan) -> None:

    plan.stacked = stacked = scan_stacked(plan.survey)
    plan.survey = replace(plan.survey, crs=stacked.crs)
    if (sea := plan.survey.sea) and len(sea.top_m) > 1:
        depth_m = float(np.median([receiver.depth_m for receiver in stacked.receivers]))
        plan.survey = replace(plan.survey, sea_resistivity_ohm_m=sea.mean_resistivity_ohm_m(depth_m))
    plan.other_inputs += plan.survey.stacked_files
    plan.warnings += stacked.warnings
    if plan.config.stack.harmonics or plan.config.stack.length_s:
        plan.warnings.append("[stack] in the config has no effect: these data are already stacked.")
    files = dict.fromkeys(path for receiver in stacked.receivers for path in receiver.files)
    plan.inputs |= {path: file_fingerprint(path) for path in files}
    plan.receivers = [PlannedReceiver(receiver) for receiver in stacked.receivers]
    for name, message in stacked.failures.items():
        plan.receivers.append(
            PlannedReceiver(Receiver(name, np.nan, np.nan, np.nan, None, None, ()), failure=message)
        )


def _plan_edi(plan: Plan) -> None:
    if not (pattern := plan.config.impedance.edi):
        return
    if not plan.survey.stacked_files:
        raise InputError(
            "impedance.edi in the config is for already stacked data. Remove it: Z is measured here."
        )
    found = [path for planned in plan.active if (path := edi_path(plan, planned)) and path.is_file()]
    if plan.active and not found:
        raise InputError(
            f"impedance.edi in the config, {pattern!r}, names no file in {plan.config_folder}. Correct it."
        )
    plan.inputs |= {path: file_fingerprint(path) for path in found}


def edi_path(plan: Plan, planned: PlannedReceiver) -> Path | None:
    pattern = plan.config.impedance.edi
    return resolve(plan.config_folder, pattern.replace("{receiver}", planned.name)) if pattern else None


def _plan_edits(plan: Plan) -> None:
    if name := plan.config.edits.table:
        path = resolve(plan.config_folder, name)
        plan.edits, plan.inputs[path] = read_edits(path), file_fingerprint(path)
        plan.receivers = with_edits(plan.receivers, plan.edits, plan.navigation, plan.frequency_hz)


def _plan_cleaning(plan: Plan) -> None:
    if not len(plan.frequency_hz):
        return
    refuse_unknown_pairs(plan.config, plan.frequency_hz)
    config = plan.config.synthetic_aperture
    if config is None and "synthetic_aperture" in plan.config.cleaning.methods:
        config = ApertureConfig()
        plan.config = plan.config.model_copy(update={"synthetic_aperture": config})
    if config:
        digests = {path: file_fingerprint(path) for path in aperture_input_files(config, plan.config_folder)}
        plan.inputs |= digests
        plan.aperture = Aperture(config, plan.config_folder, list(digests.values()))
    refuse_wide_windows(plan.config, _stacks_by_tow(plan), len(plan.frequency_hz))


def _stacks_by_tow(plan: Plan) -> list[tuple[float, float]]:
    """How many stacks one receiver may have on each, and its length in metres."""
    if plan.stacked:
        lines = max(
            (one.lines for one in plan.stacked.given.values()),
            key=lambda own: sum(len(x.time_s) for x in own),
        )
        return [(len(line.time_s), float(np.hypot(*np.ptp(line.source[:, :2], axis=0)))) for line in lines]
    assert plan.navigation and plan.stack
    found = []
    for tow in plan.navigation.tows():
        ends = plan.navigation.at(np.array([tow.start_s, tow.stop_s]))
        length_m = np.hypot(np.ptp(ends["source_easting_m"]), np.ptp(ends["source_northing_m"]))
        found.append(((tow.stop_s - tow.start_s) / plan.stack.length_s, float(length_m)))
    return found
