"""A receiver's result tables: impedance, fields, covariance, and each cleaning method's data and weights."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...schemas.aperture import ApertureConfig
from ...schemas.base import Layers
from ...schemas.config import CleaningConfig, UncertaintyConfig
from ...schemas.tables import TABLES
from ...stages.arrays import Floats
from ...stages.cleaning import methods
from ...stages.cleaning.smoothing import smoothed
from ...stages.cleaning.weights import Propagator, Weights, covariance_between
from ...stages.modelling.earth import plane_wave_impedance
from ...stages.mt.tensor import Impedance
from ...stages.stacks import Stacks
from ..errors import InputError
from ..parquet import ParquetBuilder
from ..storage.cache import Entry
from ..storage.graph import Parts
from .columns import covariance_columns, datum_columns, impedance_columns, term_columns
from .common import Summary
from .impedance import Found

WITH_H = ("mt_suppression", "mt_stripping", "up_down")
BATCH_DATA = 2**13


@dataclass(frozen=True)
class Aperture:
    config: ApertureConfig
    folder: Path
    file_digests: list[str]


@dataclass(frozen=True)
class Choices:
    """All that cleaning takes from the config and the survey."""

    cleaning: CleaningConfig
    uncertainty: UncertaintyConfig
    max_impedance_error: float
    model: Layers | None
    aperture: Aperture | None
    sea_resistivity_ohm_m: float
    dipole_length_m: float
    covariance_measured: bool


def orient(receiver: str, impedance: Entry, heading_deg: float | None, stacks: Entry | None) -> Parts:
    """The impedance table. `stacks` brings a heading from the data; without it, the given one holds."""
    summary, found = Summary(), impedance.load("impedance")
    heading_deg = stacks.load("heading") if stacks else heading_deg
    if found:
        yield summary.table("impedance", {"receiver": receiver} | impedance_columns(found, heading_deg))
        if heading_deg is None:
            summary.warnings.append(
                "The heading is unknown, so the impedance has the receiver's own x, not north. "
                "Give heading_deg in the receivers table."
            )
    yield "summary", summary


def clean(
    receiver: str, stacks: Entry, impedance: Entry, partners: Sequence[Entry], settings: Choices
) -> Parts:
    summary = Summary()
    if (separate := stacks.load("separate")) is not None:
        cleaner = _Cleaner(
            receiver, separate, stacks, impedance.load("impedance"), partners, settings, summary
        )
        yield from cleaner.tables()
    yield "summary", summary


@dataclass
class _Cleaner:
    receiver: str
    separate: Stacks
    entry: Entry
    found: Found | None
    partners: Sequence[Entry]
    choices: Choices
    summary: Summary
    aperture_columns: dict[str, Any] | None = None

    def tables(self) -> Parts:
        own = self._propagator(self.separate)
        fields, covariance = ParquetBuilder(TABLES["fields"]), ParquetBuilder(TABLES["covariance"])
        for batch in _batches(methods.raw(self.separate)):
            fields.add(datum_columns(self.separate, batch, own.apply(batch)))
        yield self.summary.parquet("fields", fields.finish())
        for rows in np.array_split(
            np.arange(len(self.separate.geometry)), self.separate.values.size // BATCH_DATA + 1
        ):
            covariance.add(covariance_columns(self.separate.take(rows), not self.choices.covariance_measured))
        yield self.summary.parquet("covariance", covariance.finish())

        cleaned, terms = ParquetBuilder(TABLES["cleaned"]), ParquetBuilder(TABLES["weights"])
        for method, weights, propagator in self._methods(own):
            if self.choices.cleaning.smoothing_m and method != "synthetic_aperture":
                weights = smoothed(weights, propagator.stacks, self.choices.cleaning.smoothing_m)
            for batch in _batches(weights):
                key, first = {"receiver": self.receiver, "method": method}, cleaned.rows
                terms.add(term_columns(propagator.stacks, batch) | key | {"datum": first + batch.datum})
                numbers = {"datum": first + np.arange(len(batch.anchor))}
                cleaned.add(datum_columns(propagator.stacks, batch, propagator.apply(batch)) | key | numbers)
        yield self.summary.parquet("cleaned", cleaned.finish())
        yield self.summary.parquet("weights", terms.finish())
        if self.aperture_columns:
            yield self.summary.table("aperture", {"receiver": self.receiver} | self.aperture_columns)

    def _methods(self, own: Propagator) -> Iterator[tuple[str, Weights, Propagator]]:
        config, sea = self.choices.cleaning, self.choices.sea_resistivity_ohm_m
        if with_h := [method for method in WITH_H if method in config.methods]:
            yield from self._methods_with_h(with_h, own)
        if "bucking" in config.methods and config.bucking_pairs == "source":
            yield "bucking", methods.bucking(self.separate, sea, config.bucking_distance_m), own
        elif "bucking" in config.methods:
            pooled = self._with_partners()
            weights = methods.receiver_bucking(pooled.stacks, self.receiver, sea)
            if not len(weights.anchor):
                self.summary.warnings.append(
                    f"No bucking: no other receiver about {config.bucking_distance_m:g} m away "
                    "recorded the same line."
                )
            yield "bucking", weights, pooled
        pairs = self._frequency_pairs()
        for method in ("frequency_difference", "frequency_derivative"):
            if method in config.methods:
                yield method, getattr(methods, method)(self.separate, pairs), own
        if aperture := self.choices.aperture:
            from ..sensitivity.aperture import synthetic_aperture

            try:
                weights, self.aperture_columns = synthetic_aperture(
                    self.separate, aperture.config, sea, self.choices.dipole_length_m, aperture.folder
                )
            except InputError as error:
                self.summary.warnings.append(f"No synthetic_aperture: {error}")
            else:
                yield "synthetic_aperture", weights, own

    def _methods_with_h(self, names: list[str], own: Propagator) -> Iterator[tuple[str, Weights, Propagator]]:
        if not np.isfinite(self.separate.values[..., 2:4]).any():
            self.summary.warnings.append(f"No {', '.join(names)}: there are no H fields.")
            return
        joint = self.entry.load("joint") if self.choices.cleaning.combine == "segments" else None
        # The joint stacks are the same ones, so their relative errors are too.
        propagator = (
            Propagator(joint, np.broadcast_to(own.alpha, own.stacks.values.shape)[..., :4]) if joint else own
        )
        if with_z := [name for name in names if name != "up_down"]:
            impedance = self._impedance(with_z)
            for name in with_z:
                yield name, getattr(methods, name)(propagator.stacks, impedance), propagator
        if "up_down" in names and (top := self._top_resistivity()):
            yield "up_down", methods.up_down(propagator.stacks, top), propagator

    def _impedance(self, names: list[str]) -> Impedance:
        """At the source's frequencies, x north: measured where that is good, else the model's, else NaN."""
        frequency_hz, model = self.separate.frequency_hz, self.choices.model
        zxy = (
            plane_wave_impedance(frequency_hz, model.resistivity_ohm_m, model.thickness_m)
            if model
            else frequency_hz * np.nan
        )
        chosen = Impedance.layered(frequency_hz, zxy.astype(complex))
        origins = ["model" if model else "none"] * len(frequency_hz)
        if self.found:
            north = self.found.impedance.rotated(-self.entry.load("heading"))
            for row, place in enumerate(self.found.at(frequency_hz)):
                if place >= 0 and north.relative_noise[place] <= self.choices.max_impedance_error:
                    chosen.tensor[row], chosen.covariance[row] = north.tensor[place], north.covariance[place]
                    chosen.measured[row] = north.measured[place]
                    origins[row] = (
                        "measured" if self.choices.covariance_measured else self.found.origin[place]
                    )
        self.summary.facts["impedance_origin"] = "+".join(dict.fromkeys(origins))
        lacking = [
            f"{f:.4g}" for f, origin in zip(frequency_hz, origins, strict=True) if origin in ("model", "none")
        ]
        if lacking and (self.choices.covariance_measured or not model):
            outcome = (
                "use the layered model's"
                if model
                else "are left out there. Give [impedance] model to have them"
            )
            self.summary.notes.append(
                f"No usable impedance at {', '.join(lacking)} Hz, so {' and '.join(names)} {outcome}."
            )
        return chosen

    def _top_resistivity(self) -> float | None:
        model = self.choices.model
        top = (
            self.choices.cleaning.top_resistivity_ohm_m
            or (self.found and self.found.top_resistivity_ohm_m)
            or (model and model.resistivity_ohm_m[0])
        )
        if not top:
            self.summary.notes.append(
                "No up_down: the top formation is unknown. Give [cleaning] top_resistivity_ohm_m."
            )
        self.summary.facts["top_resistivity_ohm_m"] = top or None
        return top or None

    def _frequency_pairs(self) -> list[tuple[int, int]] | None:
        if (pairs := self.choices.cleaning.frequency_pairs_hz) is None:
            return None
        nearest = abs(np.array(pairs).reshape(-1, 2, 1) - self.separate.frequency_hz).argmin(axis=-1)
        return sorted({(min(pair), max(pair)) for pair in nearest.tolist()})

    def _with_partners(self) -> Propagator:
        """MT is the same at neighbouring receivers, so their noise is correlated."""
        present = [
            (entry, stacks) for entry in self.partners if (stacks := entry.load("separate")) is not None
        ]
        pooled = Stacks.join([self.separate, *(stacks for _, stacks in present)])
        propagator = self._propagator(pooled)
        if self.choices.covariance_measured:
            residuals = [
                one
                for entry in (self.entry, *(entry for entry, _ in present))
                for one in entry.load("residuals")
            ]
            propagator.between = covariance_between(pooled, residuals)
        return propagator

    def _propagator(self, stacks: Stacks) -> Propagator:
        alpha: float | Floats = self.choices.uncertainty.alpha
        if budget := self.choices.uncertainty.budget:
            from ..sensitivity.budget import relative_errors

            alpha = relative_errors(
                stacks, budget, self.choices.sea_resistivity_ohm_m, self.choices.dipole_length_m
            )
        return Propagator(stacks, alpha)


def _batches(weights: Weights) -> Iterator[Weights]:
    """A few data at a time, so that weeks of towing need no more memory than hours."""
    batch = np.arange(len(weights.anchor)) // BATCH_DATA
    for number in np.unique(batch):
        yield weights.keep(batch == number)
