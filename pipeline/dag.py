"""The whole DAG of a run.

    scan ─┬─ samples ─┬─ overview
          │           └─ impedance ─ stack ─ evidence ─ corrections ─┐
          └─ waveform ─ current ─ tows ─┘                            │ where there are any
                          corrected_stack ─ corrected_impedance ─────┘
                                 └─ edit ─ orient, clean ─ tables ─ assess ─ qc ─ page ─ report

Already stacked data enter through stacks_as_given, edit and find_impedance.

A task is keyed by its arguments, so each gets just what it uses. Only scan, waveform, current and samples
read raw files, the last two a chunk of time each. Only corrections and qc hold all receivers together. The
tasks after corrections are keyed by what it found for their receiver, so a new receiver disturbs no others.
Likewise a receiver's tasks are keyed by just the tows and the log of its own time, so a later line does not.
"""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..stages.arrays import Floats
from ..stages.corrections.found import Corrections, Remarks
from ..stages.intervals import clipped, shared_time
from ..stages.timeseries.levels import decimation_levels, margin_s
from ..stages.timeseries.segments import SegmentGrid
from .engine.cache import DamagedEntry, Entry, Settled
from .engine.fingerprints import file_stamp
from .engine.graph import Graph
from .planning import neighbours
from .planning.deployment import Deployment, array_member, wanted_corrections
from .planning.plan import Plan, edi_path
from .planning.receivers import PlannedReceiver, Scans, chunk_windows
from .readers.excerpt import Excerpt
from .readers.recording import FileIndex
from .results.opening import Results
from .steps.clean import clean, orient
from .steps.corrections import corrected_impedance, corrected_stack, corrections, list_corrections
from .steps.edits import EditedStacks, edit, list_edits
from .steps.evidence import evidence
from .steps.impedance import StoredRecord, impedance
from .steps.overview import overview
from .steps.prestacked import find_impedance, stacks_as_given
from .steps.results import Chunk, Reported, SoundingEntry, StacksEntry
from .steps.review import DrawnPage, Published, Review, assess, own_findings, page, qc
from .steps.samples import ChunkSamples, current, samples, scan, waveform
from .steps.stack import stack
from .steps.tows import RecordedTows, TowSpan, navigation, tows

SETTLING_S = 40  # read before each chunk, to see a step whose tail reaches into it
# Without a source, the natural field is compared between receivers at these periods.
NATURAL_GRID = SegmentGrid(period_s=16.0, hop_s=16.0, harmonics=(1, 2, 4))

# fmt: off


@dataclass
class Outputs:
    """The entries that hold a summary, and with it tables, facts and warnings."""

    survey: list[Entry[Reported]] = field(default_factory=list)
    receivers: defaultdict[str, list[Entry[Reported]]] = field(default_factory=lambda: defaultdict(list))
    across: list[Entry[Reported]] = field(default_factory=list)  # of the survey, but made from the receivers'
    tows: Entry[Reported[list[TowSpan]]] | None = None  # one of `survey`
    awaited: Entry | None = None  # its result decides other tasks: compute it, and build the DAG again

    @property
    def entries(self) -> list[Entry[Reported]]:
        of_receivers = (entry for entries in self.receivers.values() for entry in entries)
        return [*self.survey, *of_receivers, *self.across]


@dataclass
class _Branch:
    """One receiver's latest tasks, as the DAG grows."""

    planned: PlannedReceiver
    deployment: Deployment
    corrections: Corrections = field(default_factory=Corrections)
    chunks: list[Chunk[ChunkSamples]] = field(default_factory=list)
    overview: Entry[Reported[Floats]] | None = None
    impedance: SoundingEntry | None = None
    stacks: StacksEntry | None = None
    edited: Entry[Reported[EditedStacks]] | None = None
    others: list[Entry[Reported]] = field(default_factory=list)  # later ones overrule earlier ones' facts


@dataclass(frozen=True)
class GraphProbe:
    """The tasks that planning needs, done at once."""

    graph: Graph

    def scan(self, paths: Sequence[Path]) -> Scans:
        scans: dict[Path, FileIndex | str] = {}
        entries = {}
        for path in dict.fromkeys(paths):
            try:
                stamp = file_stamp(path)
            except OSError as error:
                scans[path] = f"{path} cannot be read: {error.strerror}."
            else:
                entries[path] = self.graph.add(scan, "", str(path), path=path, stamp=stamp)
        return scans | dict(zip(entries, self.graph.values(list(entries.values())), strict=True))

    def waveform(self, current: Excerpt, segments: SegmentGrid) -> Floats:
        return self.graph.values(
            [self.graph.add(waveform, "", "", current_files=current, segments=segments)]
        )[0]


def of_source(graph: Graph, plan: Plan) -> Outputs:
    """The tasks that need no receiver. Compute them first: their results narrow the others' keys."""
    out = Outputs()
    if plan.navigation:
        out.survey.append(graph.add(navigation, "", "", log=plan.navigation))
    if not plan.stacked and (towed := _tows(graph, plan)):
        out.survey.append(towed)
        out.tows = towed
    return out


def processing(graph: Graph, plan: Plan) -> Outputs:
    """Everything up to the tables."""
    out, config = of_source(graph, plan), plan.config
    branches = {one.name: _Branch(one, Deployment.stated(one, config.corrections)) for one in plan.active}
    (_from_stacked_files if plan.stacked else _from_time_series)(graph, plan, branches, out)

    for name, own in branches.items():
        assert own.impedance
        own.others.append(graph.add(
            orient, name, "", receiver=name, impedance=own.impedance, stacks=own.stacks,
            heading_deg=own.deployment.receiver.heading_deg, tilt_deg=own.deployment.tilt_left_deg,
        ))
        if stacks := own.edited or own.stacks:
            partners = [branches[one.name] for one in _bucking_partners(plan, own.planned)]
            own.others.append(graph.add(
                clean, name, "", receiver=name, stacks=stacks, impedance=own.impedance,
                partners=[theirs for one in partners if (theirs := one.edited or one.stacks)],
                settings=plan.cleaning, leftovers=own.deployment.leftovers(own.corrections),
            ))
        out.receivers[name] = [one for one in (own.impedance, own.stacks, own.edited, *own.others) if one]
    if plan.edits:
        out.across.append(graph.add(
            list_edits, "", "", table=plan.edits, receivers=[one.name for one in plan.receivers],
            lines=sorted({tow.line for tow in plan.navigation.tows()}) if plan.navigation else [],
            met_in_planning=sorted({row for one in plan.receivers for row in one.met_edits}),
            edited_stacks=[
                (own.edited, list(own.planned.stack_edits)) for own in branches.values() if own.edited
            ],
        ))
    return out


def _from_time_series(graph: Graph, plan: Plan, branches: dict[str, _Branch], out: Outputs) -> None:
    config, sea, length_m = plan.config, plan.survey.sea, plan.dipole_length_m or 0.0
    grid, towed = plan.grid or NATURAL_GRID, out.tows
    records = {name: _samples(graph, plan, own, grid) for name, own in branches.items()}
    natural_s = {
        one.name: np.array([one.extent_s]) if _uses_source_on(plan, one) else plan.recorded_off_s(one)
        for one in plan.active
    }

    def of_impedance(own: _Branch) -> dict[str, Any]:
        remote = config.impedance.remote_reference
        references = neighbours.references(own.planned, plan.active, natural_s) if remote else []
        return dict(
            receiver=records[own.planned.name],
            references=[records[one.name] for one in references],
            source_hz=plan.frequency_hz, frequencies_hz=config.impedance.frequencies_hz,
            epochs=own.deployment.attitude.epochs(own.planned.sensors), swings=own.overview,
        )

    def of_stack(own: _Branch) -> dict[str, Any]:
        assert towed
        return dict(
            deployment=own.deployment, channels=own.planned.codes, calibration=own.planned.sensors,
            samples=own.chunks, tows=RecordedTows(towed, own.planned.extent_s), impedance=own.impedance,
            segments=grid, dipole_length_m=length_m, sea=sea, check_scatter=config.stack.scatter,
            keep_residuals=config.cleaning.bucking_pairs == "receiver",
        )

    summaries, members, wanted = {}, [], wanted_corrections(config.corrections)
    for name, own in branches.items():
        own.impedance = graph.add(impedance, name, "", **of_impedance(own))
        own.stacks = towed and graph.add(stack, name, "", **of_stack(own))
        members.append(array_member(own.planned, own.deployment, plan.receivers))
        summaries[name] = graph.add(
            evidence, name, "", deployment=own.deployment, calibration=own.planned.sensors,
            samples=own.chunks, segments=grid, stacks=own.stacks, sea=sea, dipole_length_m=length_m,
            expected=members[-1].expected(wanted),
        )
    array = graph.add(
        corrections, "", "", evidence=summaries, sea=sea if towed else None, dipole_length_m=length_m,
        members=members, wanted=wanted,
    )
    found, out.awaited, after = {}, array, Settled(array, None)
    with suppress(DamagedEntry):
        found, out.awaited = array.load(), None

    for name, own in branches.items():
        own.corrections, remarks = found.get(name, (Corrections(), Remarks()))
        stated, own.deployment = own.deployment, own.deployment.corrected(own.corrections)
        if own.deployment.attitude != stated.attitude:
            own.impedance = graph.add(corrected_impedance, name, "", after=after, **of_impedance(own))
        if towed and own.deployment != stated:
            own.stacks = graph.add(corrected_stack, name, "", after=after, **of_stack(own))
        own.others.append(graph.add(
            list_corrections, name, "", deployment=own.deployment,
            found=Settled(array, (own.corrections, remarks)),
        ))
        _edit(graph, own)


def _samples(graph: Graph, plan: Plan, own: _Branch, grid: SegmentGrid) -> StoredRecord:
    planned, source = own.planned, plan.survey.source
    assert planned.recording is not None
    levels = decimation_levels(planned.rates_hz[0], plan.frequency_hz.max(initial=0))
    margin = SETTLING_S + max(margin_s(levels), 4 * grid.hop_s)
    is_sampled = grid is plan.grid or grid.frequency_hz.max() <= planned.highest_hz
    masks, source_on, with_series = plan.config.masks, _uses_source_on(plan, planned), []
    recorded_off_s = clipped(plan.source_off_s, planned.extent_s[0] - 1, planned.extent_s[1] + 1)
    for start_s, stop_s in chunk_windows(list(planned.spans_s.values()), planned.rates_hz[-1]):
        excerpt = Excerpt(planned.recording, start_s, stop_s, margin)
        off_s = clipped(recorded_off_s, *excerpt.reach_s)
        entry = graph.add(
            samples, planned.name, excerpt.label, raw_files=excerpt, channels=planned.codes,
            period_s=source.period_s if source else None, mask_threshold=masks.threshold,
            mask_bursts=masks.bursts, segments=grid if is_sampled else None, source_off_s=off_s,
            between_harmonics=source_on, levels=levels if len(off_s) or source_on else (),
        )
        own.chunks.append(Chunk(start_s, stop_s, entry))
        with_series += own.chunks[-1:] if len(off_s) or source_on else []
    own.overview = graph.add(
        overview, planned.name, "", receiver=planned.name, channels=planned.codes,
        calibration=planned.sensors, samples=own.chunks, spans_s=planned.spans_s, mask_swings=masks.swings,
    )
    own.others.append(own.overview)
    return StoredRecord(planned.name, planned.sensors, levels, planned.highest_hz, with_series)


def _uses_source_on(plan: Plan, planned: PlannedReceiver) -> bool:
    choice = plan.config.impedance.source_on
    return plan.grid is not None and neighbours.uses_source_on(choice, plan.recorded_off_s(planned))


def _tows(graph: Graph, plan: Plan) -> Entry[Reported[list[TowSpan]]] | None:
    source, settings = plan.survey.source, plan.stack
    if source is None or settings is None:
        return None
    chunks = []
    if recording := plan.current:
        code = recording.channels[0]
        towed_s = shared_time(plan.towing_s, recording.spans(code))
        for start_s, stop_s in chunk_windows([towed_s], recording.rate_hz(code)):
            excerpt = Excerpt(recording, start_s, stop_s, 2 * settings.grid.hop_s)
            entry = graph.add(current, "", excerpt.label, current_files=excerpt, segments=settings.grid)
            chunks.append(Chunk(start_s, stop_s, entry))
    return graph.add(
        tows, "", "", navigation=source.navigation, dipole_length_m=source.dipole_length_m,
        nominal_waveform=source.waveform, current=chunks, amperes_per_count=source.amperes_per_count,
        segments=settings.grid, stack_length_s=settings.length_s,
    )


def _from_stacked_files(graph: Graph, plan: Plan, branches: dict[str, _Branch], out: Outputs) -> None:
    assert plan.stacked and plan.survey.sea
    for name, own in branches.items():
        given, edi, receiver = plan.stacked.given[name], edi_path(plan, own.planned), own.planned.receiver
        own.stacks = graph.add(stacks_as_given, name, "", given=given, frequency_hz=plan.frequency_hz)
        _edit(graph, own)
        own.impedance = graph.add(
            find_impedance, name, "", stacks=own.edited or own.stacks, given=given.impedance,
            edi=edi and (edi, plan.inputs.get(edi, "")), crs=plan.survey.crs,
            position_m=(receiver.easting_m, receiver.northing_m),
            has_model=plan.config.impedance.model is not None, sea_resistivity_ohm_m=plan.survey.sea,
        )


def _edit(graph: Graph, own: _Branch) -> None:
    planned = own.planned
    if own.stacks and (planned.stack_edits or any(planned.stacks_moved_m)):
        own.edited = graph.add(
            edit, planned.name, "", stacks=own.stacks, edits=list(planned.stack_edits.values()),
            moved_m=planned.stacks_moved_m, has_sensors=planned.recording is not None,
        )


def _bucking_partners(plan: Plan, planned: PlannedReceiver) -> list[PlannedReceiver]:
    config = plan.config.cleaning
    if config.bucking_pairs != "receiver":
        return []
    return neighbours.bucking_partners(planned, plan.active, config.bucking_distance_m)


def review(graph: Graph, plan: Plan, out: Outputs, results: Results) -> Entry[Reported[Review]]:
    """The survey's QC. It reads the tables as published."""
    own, settings = _made_from(plan, out, results), plan.config.qc
    assessments = {
        name: graph.add(
            assess, name, "", tables=Published(results, made_from), receiver=name, settings=settings,
        )
        for name, made_from in own.items()
    }
    return graph.add(
        qc, "", "", tables=Published(results, (own, out.survey, out.across)), assessments=assessments,
        settings=settings,
    )


def pages(
    graph: Graph, plan: Plan, out: Outputs, results: Results, reviewed: Entry[Reported[Review]]
) -> dict[str, Entry[DrawnPage]]:
    """Each receiver's page. Compute the review first: its result narrows their keys."""
    own = _made_from(plan, out, results)
    names, findings = list(own), own_findings(reviewed, own)
    return {
        name: graph.add(
            page, name, "", receiver=name, findings=findings[name],
            tables=Published(results, (own[name], plan.edits, plan.config, names[max(n - 1, 0) : n + 2])),
        )
        for n, name in enumerate(names)
    }


def _made_from(plan: Plan, out: Outputs, results: Results) -> dict[str, object]:
    """By receiver: all that its own rows of the tables depend on."""
    facts = results.manifest.survey.model_copy(update={"path": ""})
    return {
        one.name: (facts, plan.log_for(one), out.receivers.get(one.name), plan.describe(one))
        for one in plan.receivers
    }
