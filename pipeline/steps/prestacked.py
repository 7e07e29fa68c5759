"""The way in for data that are already stacked."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...stages.mt.impedance import top_resistivity
from ...stages.stacks import Stacks
from ..storage.cache import Entry
from ..storage.graph import Parts
from ..survey.model import Receiver
from .common import Summary
from .impedance import Found

if TYPE_CHECKING:
    from ..readers.stacked import StackedSurvey


@dataclass(frozen=True)
class StackedFiles:
    receiver: Receiver
    survey: "StackedSurvey"
    digests: list[str]

    @property
    def fingerprint(self) -> tuple[Any, ...]:
        return self.receiver, self.survey.frequencies_hz, self.digests


def read_stacks(files: StackedFiles) -> Parts:
    """Yields the same parts as `stack`."""
    from ..readers.stacked import read_stacked

    summary = Summary()
    stacks = read_stacked(files.receiver, files.survey, summary.warnings.append)
    time_s, length_s = stacks.geometry.time_s, stacks.geometry.length_s
    summary.facts = {
        "record_start": float((time_s - length_s / 2).min()),
        "record_end": float((time_s + length_s / 2).max()),
    }
    yield "separate", stacks
    yield "joint", None
    yield "heading", 0.0  # of the impedance's axes
    yield "summary", summary


def find_impedance(
    stacks: Entry,
    edi: tuple[Path, str] | None,
    crs: str | None,
    has_model: bool,
    sea_resistivity_ohm_m: float,
) -> Parts:
    """From the EDI file (path and digest); else none, if there is a model; else from the far offsets."""
    from ...stages.mt.far_offsets import far_offset_impedance

    summary, found, own = Summary(), None, stacks.load("separate")
    if edi and edi[1]:
        found = _from_edi(edi[0], own, crs)
    elif (
        not has_model
        and np.isfinite((fitted := far_offset_impedance(own, sea_resistivity_ohm_m)).tensor).any()
    ):
        fitted = fitted.take(np.flatnonzero(np.isfinite(fitted.tensor).all((1, 2))))
        found = Found.without_coherence(fitted, "far_offsets", top_resistivity(fitted))
    if edi and not edi[1]:
        summary.warnings.append(
            f"There is no {edi[0]}, so Z is from {'the layered model' if has_model else 'the far offsets'}."
        )
    yield "impedance", found
    yield "summary", summary


def _from_edi(path: Path, stacks: Stacks, crs: str | None) -> Found:
    from ..readers.edi import read_edi

    given = read_edi(path)
    # Many files leave out the diagonal. Zero is the layered earth's value, and as uncertain as the rest.
    missing = ~np.isfinite(given.tensor) & np.eye(2, dtype=bool)
    variance = np.nan_to_num(given.noise**2)
    variance = np.where(missing, variance.max((1, 2), keepdims=True), variance).reshape(-1, 4)
    covariance = np.where(
        np.isfinite(given.covariance).all((1, 2), keepdims=True),
        given.covariance,
        variance[..., None] * np.eye(4),
    )
    given = replace(given, tensor=np.where(missing, 0, given.tensor), covariance=covariance)
    given = given.take(np.flatnonzero(np.isfinite(given.tensor).all((1, 2))))
    if crs:
        import pandas as pd

        from ..exports.geography import true_azimuth

        geometry = stacks.geometry
        site = pd.DataFrame(
            {"easting_m": geometry.receiver_easting_m[:1], "northing_m": geometry.receiver_northing_m[:1]}
        )
        given = given.rotated(float(true_azimuth(crs, site, 0.0)[0]))  # EDI files have x at true north
    both = given.with_frequencies(stacks.frequency_hz)
    return Found.without_coherence(both, "edi", top_resistivity(both))
