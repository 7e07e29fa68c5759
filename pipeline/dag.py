"""The whole DAG of a run.

    scan ─┬─ samples ─┬─ overview ──────────────────────┐
          │           ├─ impedance ─┬──────── orient ───┤
          │           └─────────────┴─ stack ─┴─ clean ─┼─ tables ─ assess ─ qc ─ page ─ report
          └─ waveform ─ current ─ tows ─┘  navigation ──┘

Already stacked data enter through read_stacks and find_impedance, in place of stack and impedance.

A task is keyed by its arguments, so each gets just what it uses. Only scan, waveform, current and samples
read raw files, the last two a chunk of time each. The steps that follow work on one receiver each.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from ..stages.intervals import clipped, shared_time
from ..stages.timeseries.levels import ladder, margin_s
from .planning import neighbours
from .planning.plan import Plan, edi_path
from .planning.stations import Station, chunk_windows
from .results import Results
from .steps.clean import clean, orient
from .steps.common import Chunk, Excerpt
from .steps.impedance import SourceOff, impedance
from .steps.overview import overview
from .steps.prestacked import StackedFiles, find_impedance, read_stacks
from .steps.review import Published, assess, page, qc
from .steps.samples import current, samples
from .steps.stack import Site, stack
from .steps.tows import navigation, tows
from .storage.cache import Entry
from .storage.fingerprints import fingerprint
from .storage.graph import Graph

STAGES = {
    "scan": [],
    "waveform": ["scan"],
    "navigation": [],
    "current": ["scan", "waveform"],
    "tows": ["current", "navigation"],
    "samples": ["scan", "waveform"],
    "overview": ["samples"],
    "impedance": ["samples"],
    "stack": ["samples", "tows", "impedance"],
    "read_stacks": [],
    "find_impedance": ["read_stacks"],
    "orient": ["impedance", "stack", "find_impedance"],
    "clean": ["stack", "impedance", "read_stacks", "find_impedance"],
    "assess": ["overview", "orient", "clean", "tows", "navigation"],
    "qc": ["assess"],
    "page": ["qc"],
}
SETTLING_S = 40  # read before each chunk, to see a step whose tail reaches into it


@dataclass
class Outputs:
    """The entries that hold a "summary", and with it tables, facts and warnings."""

    survey: list[Entry] = field(default_factory=list)
    receivers: defaultdict[str, list[Entry]] = field(default_factory=lambda: defaultdict(list))

    @property
    def entries(self) -> list[Entry]:
        return [*self.survey, *(entry for entries in self.receivers.values() for entry in entries)]


def processing(graph: Graph, plan: Plan) -> Outputs:
    """Everything up to the tables."""
    out, config = Outputs(), plan.config
    if plan.navigation:
        out.survey.append(graph.add(navigation, log=plan.navigation))
    impedances, stacks = (_from_stacked_files if plan.stacked else _from_time_series)(graph, plan, out)

    for station in plan.active:
        name, own = station.name, out.receivers[station.name]
        given_deg = station.receiver.heading_deg
        own += [impedances[name]]
        own += [
            graph.add(
                orient,
                name,
                receiver=name,
                impedance=impedances[name],
                heading_deg=given_deg,
                stacks=stacks.get(name),
            )
        ]
        if name in stacks:
            partners = []
            if config.cleaning.bucking_pairs == "receiver":
                partners = neighbours.bucking_partners(
                    station, plan.active, config.cleaning.bucking_distance_m
                )
            own += [stacks[name]]
            own += [
                graph.add(
                    clean, name, receiver=name, stacks=stacks[name], impedance=impedances[name],
                    partners=[stacks[partner.name] for partner in partners], settings=plan.cleaning,
                )
            ]  # fmt: skip
    return out


def _from_time_series(graph: Graph, plan: Plan, out: Outputs) -> tuple[dict[str, Entry], dict[str, Entry]]:
    config, grid = plan.config, plan.grid
    towed = _source(graph, plan, out)
    chunks, source_off = {}, {}
    for station in plan.active:
        name = station.name
        chunks[name], source_off[name] = _samples(graph, plan, station)
        out.receivers[name].append(
            graph.add(
                overview, name, receiver=name, channels=station.codes, calibration=station.sensors,
                samples=chunks[name], spans_s=station.spans_s,
            )
        )  # fmt: skip

    impedances, stacks = {}, {}
    off_s = {one.name: plan.recorded_off_s(one) for one in plan.active}
    for station in plan.active:
        name, receiver = station.name, station.receiver
        references = (
            neighbours.references(station, plan.active, off_s) if config.impedance.remote_reference else []
        )
        impedances[name] = graph.add(
            impedance, name, receiver=source_off[name],
            references=[source_off[one.name] for one in references],
            source_hz=plan.frequency_hz, frequencies_hz=config.impedance.frequencies_hz,
        )  # fmt: skip
        if towed:
            site = Site(name, receiver.easting_m, receiver.northing_m, receiver.depth_m, receiver.heading_deg)
            stacks[name] = graph.add(
                stack, name, receiver=site, channels=station.codes, calibration=station.sensors,
                samples=chunks[name], tows=towed, impedance=impedances[name], segments=grid,
                dipole_length_m=plan.dipole_length_m,
                sea_resistivity_ohm_m=plan.survey.sea_resistivity_ohm_m,
                keep_residuals=config.cleaning.bucking_pairs == "receiver",
            )  # fmt: skip
    return impedances, stacks


def _samples(graph: Graph, plan: Plan, station: Station) -> tuple[list[Chunk], SourceOff]:
    assert station.recording is not None
    grid, source = plan.grid, plan.survey.source
    levels = ladder(station.rates_hz[0], plan.frequency_hz.max(initial=0))
    margin = SETTLING_S + max(margin_s(levels), 4 * grid.hop_s if grid else 0)
    chunks, with_source_off = [], []
    for start_s, stop_s in chunk_windows(list(station.spans_s.values()), station.rates_hz[-1]):
        excerpt = Excerpt(station.recording, start_s, stop_s, margin)
        off_s = clipped(plan.source_off_s, *excerpt.reach_s)
        entry = graph.add(
            samples, station.name, excerpt.label, raw_files=excerpt, channels=station.codes,
            period_s=source.period_s if source else None, mask_threshold=plan.config.masks.threshold,
            segments=grid if len(clipped(plan.towing_s, *excerpt.reach_s)) else None,
            source_off_s=off_s, levels=levels if len(off_s) else (),
        )  # fmt: skip
        chunks.append(Chunk(start_s, stop_s, entry))
        with_source_off += chunks[-1:] if len(off_s) else []
    return chunks, SourceOff(station.name, station.sensors, levels, station.highest_hz, with_source_off)


def _source(graph: Graph, plan: Plan, out: Outputs) -> Entry | None:
    source, settings = plan.survey.source, plan.stack
    if source is None or settings is None:
        return None
    chunks = []
    if recording := plan.current:
        code = recording.channels[0]
        for start_s, stop_s in chunk_windows(
            [shared_time(plan.towing_s, recording.spans(code))], recording.rate_hz(code)
        ):
            excerpt = Excerpt(recording, start_s, stop_s, 2 * settings.grid.hop_s)
            entry = graph.add(current, "", excerpt.label, current_files=excerpt, segments=settings.grid)
            chunks.append(Chunk(start_s, stop_s, entry))
    out.survey.append(
        graph.add(
            tows, navigation=source.navigation, dipole_length_m=source.dipole_length_m,
            nominal_waveform=source.waveform, current=chunks, amperes_per_count=source.amperes_per_count,
            segments=settings.grid, stack_length_s=settings.length_s,
        )
    )  # fmt: skip
    return out.survey[-1]


def _from_stacked_files(graph: Graph, plan: Plan, out: Outputs) -> tuple[dict[str, Entry], dict[str, Entry]]:
    assert plan.stacked is not None
    impedances, stacks = {}, {}
    for station in plan.active:
        name, edi = station.name, edi_path(plan, station)
        files = StackedFiles(
            station.receiver, plan.stacked, [plan.inputs[path] for path in station.receiver.files]
        )
        stacks[name] = graph.add(read_stacks, name, files=files)
        impedances[name] = graph.add(
            find_impedance, name, stacks=stacks[name], edi=edi and (edi, plan.inputs.get(edi, "")),
            crs=plan.survey.crs, has_model=plan.config.impedance.model is not None,
            sea_resistivity_ohm_m=plan.survey.sea_resistivity_ohm_m,
        )  # fmt: skip
    return impedances, stacks


def review(graph: Graph, plan: Plan, out: Outputs, results: Results) -> tuple[Entry, dict[str, Entry]]:
    """The survey's QC, and each receiver's page. Both read the tables as published."""
    facts, settings = results.manifest.survey.model_copy(update={"path": ""}), plan.config.qc
    own = {
        one.name: fingerprint([facts, out.survey, out.receivers.get(one.name), plan.describe(one)])
        for one in plan.stations
    }
    assessments = {
        name: graph.add(assess, name, tables=Published(results, digest), receiver=name, settings=settings)
        for name, digest in own.items()
    }
    findings = graph.add(
        qc, tables=Published(results, fingerprint(own)), assessments=assessments, settings=settings
    )
    pages = {
        name: graph.add(
            page,
            name,
            tables=Published(results, fingerprint([digest, plan.config])),
            receiver=name,
            findings=findings,
        )
        for name, digest in own.items()
    }
    return findings, pages
