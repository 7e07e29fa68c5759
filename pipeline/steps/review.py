"""QC and the report's pages, made from the published tables."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...schemas.qc import QcConfig
from .. import report
from ..results import Results
from ..storage.cache import Entry
from ..storage.graph import Parts
from .common import Summary


@dataclass(frozen=True)
class Published:
    """The output folder, and a digest of all in it that a step may read."""

    results: Results
    fingerprint: str


def assess(tables: Published, receiver: str, settings: QcConfig) -> Parts:
    from ..qc import assess_receiver  # a rerun has no need of it

    yield "value", assess_receiver(tables.results, receiver, settings)


def qc(tables: Published, assessments: Mapping[str, Entry], settings: QcConfig) -> Parts:
    from ..qc import assess_survey

    summary = Summary()
    found = assess_survey(
        tables.results, {name: one.load("value") for name, one in assessments.items()}, settings
    )
    for name, frame in found.items():
        yield summary.table(name, frame)
    yield "summary", summary


def page(tables: Published, receiver: str, findings: Entry) -> Parts:
    drawn = report.draw_receiver(tables.results, receiver)
    yield from drawn.files.items()
    yield "value", (list(drawn.files), drawn.summary)
