"""The survey's page, and one for each line."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...schemas.manifest import StageRecord
from ..pages import assets, render
from ..results import Results
from .figures.chart import map_figure
from .figures.noise import noise_figures, reach_figure, resistivity_figure, spectra_figures
from .figures.sections import aperture_sections, field_sections, typical_fields
from .figures.source import current_figure, geometry_figure
from .labels import duration, page_of
from .lines import Line, find_lines
from .rows import Rows, seconds
from .summary import CLEAR_OF_NOISE, Summary
from .verdicts import SIGNS, Verdict, news, read_findings, survey_verdicts

INDEX = "index.html"


def draw_index(results: Results, summaries: Mapping[str, Summary]) -> dict[str, bytes]:
    """Every file of the report but the receivers' own, by path from its folder."""
    manifest = results.manifest
    receivers = Rows.read(results, "receivers", "receiver status message easting_m northing_m")
    navigation = Rows.read(
        results, "navigation", "time line easting_m northing_m depth_m azimuth_deg dip_deg current_a"
    )
    source = Rows.read(results, "source", "time line current_a used").sorted_by("time")
    reach = Rows.read(results, "reach", "receiver frequency_hz method farthest_m towed_m noise")
    findings = read_findings(results)
    lines = find_lines(navigation, summaries.values())
    names = dict.fromkeys([*lines, *(finding.line for finding in findings if finding.line)])
    recorded = {line for summary in summaries.values() for line in summary.tracks}
    verdicts = survey_verdicts(receivers.records(), names, recorded, findings, manifest.previous)
    statuses = dict(zip(receivers["receiver"], receivers["status"], strict=True))
    shared = {"survey": manifest.survey, "signs": SIGNS, "page_of": page_of}

    noise, gains = noise_figures(reach)
    files = {
        INDEX: render(
            "report/templates/index.html",
            f"{manifest.survey.name} · QC report",
            **shared,
            manifest=manifest,
            verdicts=verdicts,
            tallies={
                kind: Counter(v.grade for v in verdicts if v.kind == kind) for kind in ("receiver", "line")
            },
            news=news(verdicts, statuses, manifest.previous) if manifest.previous else {},
            chart=map_figure(receivers, lines, verdicts),
            noise=noise,
            gains=gains,
            reach=reach_figure(reach),
            spectra=spectra_figures(summaries),
            resistivity=resistivity_figure(summaries),
            current=current_figure(navigation, source),
            lines={name: _facts(line) for name, line in lines.items()},
            edges=_edges(manifest.stages),
            config="\n".join(_settings(manifest.config)),
        )
    }
    reference = typical_fields(one for summary in summaries.values() for one in summary.fields.values())
    for verdict in verdicts:
        if verdict.kind == "line":
            line = lines.get(verdict.name)
            files[verdict.page] = render(
                "report/templates/line.html",
                f"Line {verdict.name} · {manifest.survey.name}",
                "../",
                **shared,
                verdict=verdict,
                receivers=[
                    v
                    for v in verdicts
                    if v.kind == "receiver" and verdict.name in summaries.get(v.name, Summary()).tracks
                ],
                clear_of_noise=CLEAR_OF_NOISE,
                pictures=line and _line_pictures(line, verdict, navigation, source, summaries, reference),
            )
    return files | assets()


def _line_pictures(
    line: Line,
    verdict: Verdict,
    navigation: Rows,
    source: Rows,
    summaries: Mapping[str, Summary],
    reference: Any,
) -> dict[str, Any]:
    name, every = line.name, summaries.values()
    amplitude, phase = field_sections(
        line, [one.fields[name] for one in every if name in one.fields], reference
    )
    return {
        "facts": _facts(line),
        "current": current_figure(
            navigation.where("line", name), source.where("line", name), verdict.problems
        ),
        "geometry": geometry_figure(line, verdict.problems),
        "amplitude": amplitude,
        "phase": phase,
        "aperture": aperture_sections(line, [one.apertures[name] for one in every if name in one.apertures]),
    }


def _facts(line: Line) -> dict[str, str]:
    time, depth = line.track["time"], line.track["depth_m"]
    return {
        "Start (UTC)": f"{time[0].item():%Y-%m-%d %H:%M}",
        "Lasted": duration(float(np.ptp(seconds(time)))),
        "Length": f"{np.ptp(line.place(line.positions).real) / 1000:.1f} km",
        "Course": f"{round(line.azimuth_deg) % 360:03d}°",
        "Source depth": f"{depth.min():.0f} to {depth.max():.0f} m",
    }


def _edges(stages: list[StageRecord]) -> list[tuple[int, int]]:
    """The DAG's edges, as places in the list of stages."""
    place = {stage.name: index for index, stage in enumerate(stages)}
    return [(place[need], place[stage.name]) for stage in stages for need in stage.needs if need in place]


def _settings(config: Mapping[str, Any], section: str = "") -> Iterator[str]:
    """The lines of a config.toml."""
    values = {
        key: value for key, value in config.items() if value is not None and not isinstance(value, dict)
    }
    if section and values:
        yield f"\n[{section}]"
    for key, value in values.items():
        yield f"{key} = {json.dumps(value, ensure_ascii=False, default=str)}"
    for key, value in config.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{section}.{key}".lstrip("."))
