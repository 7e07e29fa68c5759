"""QC and the report's pages, made from the published tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from ...schemas.qc import QcConfig
from .. import report
from ..engine.cache import DamagedEntry, Entry, Part, Settled
from ..engine.fingerprints import fingerprint
from ..qc import ReceiverAssessment, assess_receiver, assess_survey, qc_tables
from ..qc.edits import read_edits, suggested_edits
from ..report.summary import ReceiverSummary
from ..results.opening import Results
from ..results.verdicts import grades, read_verdicts
from .results import Reported, Summary


@dataclass(frozen=True)
class Published:
    """The output folder, and what made all in it that a step may read."""

    results: Results
    fingerprint: object


@dataclass(frozen=True)
class Review:
    verdicts: dict[str, str]  # by receiver
    line_verdicts: dict[str, str]
    suggested_edits: bytes  # a CSV file
    digests: dict[str, str]  # of each receiver's rows of `qc`


@dataclass(frozen=True)
class DrawnPage:
    files: dict[str, Part[bytes]]
    summary: ReceiverSummary


def assess(tables: Published, receiver: str, settings: QcConfig) -> ReceiverAssessment:
    return assess_receiver(tables.results, receiver, settings)


def qc(
    tables: Published, assessments: Mapping[str, Entry[ReceiverAssessment]], settings: QcConfig
) -> Reported[Review]:
    """Its tables are `qc`, `reach`, and `receivers` again, now with the verdicts."""
    results, summary = tables.results, Summary()
    assessed = {name: one.load() for name, one in assessments.items()}
    findings = assess_survey(results, assessed, settings)
    for name, columns in qc_tables(findings, assessed).items():
        summary.table(name, columns)

    verdicts = read_verdicts(results, findings)
    of_receiver = grades(verdicts, "receiver")
    receivers = results.arrow("receivers")
    in_order = {name: of_receiver[name] for name in receivers["receiver"].to_pylist()}
    columns = {name: receivers[name].combine_chunks() for name in receivers.column_names}
    summary.table("receivers", columns | {"verdict": list(in_order.values())})
    suggested = suggested_edits(findings, read_edits(results))
    digests = {name: fingerprint([one for one in findings if one.receiver == name]) for name in in_order}
    return Reported(Review(in_order, grades(verdicts, "line"), suggested, digests), summary)


def own_findings(review: Entry[Reported[Review]], receivers: Iterable[str]) -> dict[str, Settled[str]]:
    """The review for each receiver, keyed by just its own findings, once they are known."""
    try:
        digests = review.load().value.digests
    except DamagedEntry:
        digests = {}
    return {name: Settled(review, digests.get(name, review.key)) for name in receivers}


def page(tables: Published, receiver: str, findings: Settled[str]) -> DrawnPage:
    drawn = report.draw_receiver(tables.results, receiver)
    return DrawnPage({name: Part.of(data) for name, data in drawn.files.items()}, drawn.summary)
