"""One receiver's page."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..pages import render
from ..pages.methods import in_order
from ..qc.edits import read_edits
from ..results.opening import Results
from ..results.rows import Rows, seconds
from ..results.stacks import has_true_times, navigation_rows
from ..results.verdicts import read_findings, receiver_verdict
from .changes import concerning, corrections_listing, edits_listing, offset_bands, time_bands
from .curves import curves_by_line
from .figures.impedance import impedance_figure
from .figures.offsets import offset_plots
from .figures.record import mask_counts, overview_figure, range_figures, spectra_figure, spectrogram_figures
from .labels import WORDING, duration, hertz, page_of
from .lines import LineTrack
from .news import News
from .summary import ReceiverSummary, summarise

_DATUM = "line time frequency_hz component offset_m real imag noise"
_COLUMNS = {
    "fields": f"{_DATUM} x_azimuth_deg source_easting_m source_northing_m "
    "source_depth_m source_azimuth_deg source_dip_deg",
    "cleaned": f"{_DATUM} method",
    "impedance": "frequency_hz component real imag noise apparent_resistivity_ohm_m phase_deg coherence "
    "origin reference oriented",
    "masks": "channel component reason start end",
    "overview": "channel component time duration_s minimum maximum rms",
    "spectrogram": "component time frequency_hz density",
    "spectra": "component frequency_hz density",
    "reach": "line frequency_hz method side farthest_m towed_m",
    "aperture": "line frequency_hz component offset_m midpoint_easting_m midpoint_northing_m before after",
    "receivers": "status message easting_m northing_m depth_m heading_deg heading_origin data_heading_deg "
    "data_heading_error_deg impedance_origin top_resistivity_ohm_m covariance_measured sample_rate_hz "
    "record_start record_end source_off_s pitch_deg roll_deg levelled",
}
_IMPEDANCE_ORIGINS = {
    "measured": "measured by this receiver",
    "remote_reference": "measured with a remote reference",
    "single_site": "measured without a remote reference",
    "edi": "read from an EDI file",
    "file": "read from the data file",
    "far_offsets": "estimated from the far offsets",
    "model": "taken from a layered model",
}
_HEADING_ORIGINS = {
    "array": "from the natural field",
    "table": "from the receiver table",
    "data": "from the data",
    "file": "from the data file",
}


@dataclass(frozen=True)
class ReceiverPage:
    files: dict[str, bytes]  # by path from the report's folder
    summary: ReceiverSummary


def draw_receiver(results: Results, name: str) -> ReceiverPage:
    """Depends only on this receiver's rows, the log during its record, the edits and the manifest."""

    def read(table: str) -> Rows:
        return Rows.read(results, table, _COLUMNS[table], name)

    survey = results.manifest.survey
    [row] = read("receivers").records()
    fields, cleaned, impedance = read("fields"), read("cleaned"), read("impedance")
    masks, overview, spectra = read("masks"), read("overview"), read("spectra")
    aperture = read("aperture") if "synthetic_aperture" in cleaned.values("method") else None
    pairs = results.manifest.config.get("cleaning", {}).get("frequency_pairs_hz")
    position, edits = complex(row["easting_m"], row["northing_m"]), concerning(read_edits(results), name)
    navigation = navigation_rows(results, "current_a" + " easting_m northing_m" * bool(edits), name)
    sensors = {str(rows["channel"][0]).casefold(): sensor for sensor, rows in overview.by("component")}
    bands = {
        line: offset_bands(edits, LineTrack(line, track), position, sensors)
        for line, track in (navigation.by("line") if edits else ())
    }
    offsets = offset_plots(name, fields, cleaned, pairs or list(pairwise(survey.frequencies_hz)), bands)
    record = overview_figure(overview, masks, navigation)
    if record:
        span_s = seconds(np.array(record["layout"]["xaxis"]["range"], "datetime64[ms]"))
        record["layout"]["shapes"] = time_bands(edits, navigation, span_s)
    place = results.receivers.index(name)
    verdict = receiver_verdict(name, row["status"], row["message"], read_findings(results, name))
    page = render(
        "report/templates/receiver.html",
        f"{name} · {survey.name}",
        "../",
        survey=survey,
        verdict=verdict,
        **WORDING,
        news=News(),
        before=results.receivers[:place][-1:],
        after=results.receivers[place + 1 :][:1],
        edits=edits_listing(edits),
        corrections=corrections_listing(results, name),
        lone=_lone_note(fields),
        facts=_facts(row, bool(survey.period_s), has_true_times(results)),
        covariance_missing=len(fields) > 0 and not row["covariance_measured"],
        cleaning_impedance=_origins(row["impedance_origin"].split("+")),
        offsets=offsets,
        reach=_reach_table(read("reach")),
        impedance=impedance_figure(impedance),
        impedance_origin=_impedance_origin(impedance),
        oriented=impedance["oriented"].all(),
        overview=record,
        masks=mask_counts(overview, masks),
        ranges=range_figures(overview),
        spectrograms=spectrogram_figures(read("spectrogram")),
        spectra=spectra_figure(spectra, survey.frequencies_hz),
    )
    summary = summarise(position, fields, cleaned, aperture, spectra, impedance)
    return ReceiverPage(
        {page_of("receiver", name): page}
        | {f"receivers/{file}": content for file, content in offsets.files.items()},
        replace(summary, curves=curves_by_line(results, name, fields, cleaned)),
    )


def _lone_note(fields: Rows) -> str:
    return " ".join(
        f"{name.upper()} is a sensor without its partner, pointing to {rows['x_azimuth_deg'][0] % 360:.0f}°."
        for name, rows in fields.where("component", "e", "h").by("component")
    )


def _origins(origins: list[str]) -> str:
    return ", or ".join(_IMPEDANCE_ORIGINS[origin] for origin in origins if origin in _IMPEDANCE_ORIGINS)


def _impedance_origin(impedance: Rows) -> str:
    """Where Z came from; the commonest origin first, if there are several."""
    parts = []
    for origin, rows in sorted(impedance.by("origin"), key=lambda group: -len(group[1])):
        references = ", ".join(filter(None, rows.values("reference")))
        count = len(rows.values("frequency_hz"))
        share = f"at {count} frequenc{'ies' if count > 1 else 'y'} " if parts else ""
        parts.append(share + _origins([origin]) + (f" ({references})" if references else ""))
    return ", and ".join(parts)


def _facts(row: dict[str, Any], has_source: bool, is_timed: bool) -> dict[str, str]:
    known = {name for name, value in row.items() if value is not None and value == value}
    facts = {}
    if "easting_m" in known:
        facts["Position"] = f"{row['easting_m']:.0f} m E, {row['northing_m']:.0f} m N"
    if "depth_m" in known:
        facts["Depth"] = f"{row['depth_m']:.0f} m"
    if "heading_deg" in known:
        origin = _HEADING_ORIGINS.get(row["heading_origin"], "assumed")
        facts["Heading"] = f"{row['heading_deg']:.1f}° {origin}"
    if known >= {"data_heading_deg", "data_heading_error_deg"}:
        label = "Heading" if row["heading_origin"] == "data" else "Heading by the data"
        estimate = f"{row['data_heading_deg']:.2f}° ± {row['data_heading_error_deg']:.2f}°"
        facts[label] = estimate + " from the data" * (label == "Heading")
    if known >= {"pitch_deg", "roll_deg"}:
        state = "levelled" if row["levelled"] else "not levelled"
        facts["Pitch and roll"] = f"{row['pitch_deg']:.1f}° and {row['roll_deg']:.1f}°, {state}"
    if is_timed and known >= {"record_start", "record_end"}:
        length = duration((row["record_end"] - row["record_start"]).total_seconds())
        facts["Record"] = f"{length} from {row['record_start']:%Y-%m-%d %H:%M} UTC"
    if "sample_rate_hz" in known:
        facts["Sample rate"] = hertz(row["sample_rate_hz"])
    if "source_off_s" in known and has_source:
        facts["With the source off"] = duration(row["source_off_s"])
    if "top_resistivity_ohm_m" in known:
        facts["Top formation"] = f"{row['top_resistivity_ohm_m']:.3g} Ω·m"
    return facts


def _reach_table(reach: Rows) -> tuple[list[str], list[list[str]]]:
    """Headings, and a row for each line and frequency, with the in-tow and out-tow range in km."""
    methods = in_order(reach.values("method"))
    ranges: dict[tuple[str, float], dict[tuple[str, str], float]] = {}
    for row in reach.records():
        found = ranges.setdefault((row["line"], row["frequency_hz"]), {})
        found[row["method"], row["side"]] = row["farthest_m"]
        found["towed", row["side"]] = np.fmax(row["towed_m"], found.get(("towed", row["side"]), np.nan))

    def cell(found: dict[tuple[str, str], float], method: str) -> str:
        sides = (found.get((method, side), np.nan) for side in ("in", "out"))
        return " / ".join(f"{metres / 1000:.1f}" if metres > 0 else "–" for metres in sides)

    rows = [
        [line, hertz(frequency), *(cell(found, method) for method in ("towed", *methods))]
        for (line, frequency), found in sorted(ranges.items())
    ]
    return ["Line", "Frequency", "Towed", *methods], rows
