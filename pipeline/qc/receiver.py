"""Every check that needs only one receiver, and the evidence for those that need more."""

from dataclasses import dataclass, field, replace

import numpy as np

from ...schemas.qc import QcConfig
from ...schemas.qc_tables import Finding
from ...stages.arrays import Floats
from ..errors import IF_RECEIVER_FAILED
from ..results.opening import Results
from . import cleaning, deployment, impedance, noise, offsets, passes, record, wiring
from .data import HORIZONTAL, ReceiverData
from .gain_steps import check_gain_steps
from .sensors import Evidence

NATURAL_HEADING_ERROR_DEG = 2.7  # the seabed turns the natural field by up to three times this


@dataclass(frozen=True)
class ReceiverAssessment:
    """The findings, and what is needed to compare the receiver with others."""

    findings: list[Finding] = field(default_factory=list)
    reach: list[offsets.Reach] = field(default_factory=list)
    evidence: Evidence | None = None
    levels: noise.NoiseLevels | None = None
    gains: cleaning.Gains | None = None
    lost_signal: dict[str, Floats] = field(default_factory=dict)  # for each line that it recorded


def assess_receiver(results: Results, name: str, config: QcConfig) -> ReceiverAssessment:
    """Reads only this receiver's rows, the log during its record, and the manifest's `survey`."""
    data = ReceiverData(results, name)
    if data.facts["status"] == "pending":
        return ReceiverAssessment()
    if data.facts["status"] == "failed":
        failure = Finding("processing", "error", data.facts["message"], IF_RECEIVER_FAILED, name, cost=1)
        return ReceiverAssessment([failure])

    if not len(data.overview) and not len(data.geometry) and data.facts["message"].startswith("Muted by"):
        return ReceiverAssessment(
            [Finding("edits", "ok", data.facts["message"], receiver=name, accepted=True)]
        )

    findings = deployment.check_corrections(data) + deployment.check_tilt(data, config)
    findings += deployment.check_drift(data, config)
    levels = noise.noise_levels(data, list(HORIZONTAL))
    if data.channels.codes:
        recorded, dead = (
            list(data.channels.codes),
            record.dead_components(data, levels.noise if levels else None),
        )
    else:
        recorded = [
            name for n, name in enumerate(HORIZONTAL) if np.isfinite(data.on_sensors[0][..., n]).any()
        ]
        dead = record.silent_components(data)
    live = [name for name in recorded if name not in dead]
    levels = noise.noise_levels(data, live) if dead else levels
    findings += record.check_dead(data, dead) if dead or data.channels.codes else []
    for check in (
        (record.check_clipping, record.check_masks, record.check_gaps, record.check_disturbances)
        if data.channels.codes
        else ()
    ):
        findings += check(data, config, live)

    # Clipping at long offset distorts the noise, too.
    if any(finding.check == "clipping" and finding.is_problem for finding in findings):
        levels = None
    if levels:
        findings += noise.check_noise(data, levels, config)
    for check in (impedance.check_source_off, impedance.check_coherence, impedance.check_quadrant):
        findings += check(data, config)
    findings += impedance.check_resistivity(data)
    reach, gains, lost_signal = (
        offsets.find_reach(data, config),
        cleaning.find_gains(data),
        offsets.lost_signal(data),
    )
    findings += offsets.check_residual(data, config) + offsets.check_reach(data, reach, config)
    findings += cleaning.check_cleaning([gains]) if gains else []
    jumps = [data.log.jumps(line, config.navigation_jump_m)[0] for line in data.lines]
    spoilt = np.concatenate([np.zeros((0, 2)), *jumps])
    if steps := check_gain_steps(data, spoilt):
        # Until they are undone, the fields near the source say nothing else.
        findings, spoilt = findings + steps, np.array([[-np.inf, np.inf]])
        lost_signal = {name: spans_s[:0] for name, spans_s in lost_signal.items()}
    spoilt = np.concatenate([spoilt, *lost_signal.values()])
    evidence = replace(_evidence(data, live, spoilt, config), dead=list(dead))
    if not evidence.trusted and not evidence.explanations and not dead:
        findings += deployment.check_natural_gain(data, config)
    return ReceiverAssessment(
        [replace(finding, receiver=name) for finding in findings],
        reach,
        evidence,
        levels,
        gains,
        lost_signal,
    )


def _evidence(data: ReceiverData, live: list[str], spoilt: Floats, config: QcConfig) -> Evidence:
    near, nearest = passes.nearest_passes(data, live, spoilt)
    facts, natural = data.facts, wiring.natural_field(data)
    trusted = next((one for one in near if one.is_trusted), None)
    if data.survey.stacked_input and not data.lone and nearest:
        orientation = wiring.Orientation(nearest.azimuth_deg, "file")
        # On another line, the same components lie on other axes.
        trusted = trusted if trusted and trusted.azimuth_deg == nearest.azimuth_deg else None
    else:
        estimate = facts["data_heading_deg"], facts["data_heading_error_deg"]
        if np.isnan(estimate[0]):
            estimate = data.heading_deg + facts["array_heading_misfit_deg"], NATURAL_HEADING_ERROR_DEG
        orientation = wiring.Orientation(data.heading_deg, facts["heading_origin"], *estimate)
    explanations = wiring.find_miswiring(trusted.fit if trusted else None, natural, orientation, config)
    place = data.position_m, facts["depth_m"]
    return Evidence(
        data.channels,
        orientation,
        *place,
        passes.period_s(data),
        live,
        passes=near,
        nearest=nearest,
        natural=natural,
        explanations=explanations,
    )
