"""A receiver's impedance on its own axes, from its own record of the natural field and its references'."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...stages.acquisition.attitude import SensorEpoch
from ...stages.acquisition.sensors import Sensor
from ...stages.arrays import Floats
from ...stages.mt.bands import Band
from ...stages.mt.between_harmonics import SourceOn
from ...stages.mt.record import NaturalRecord
from ...stages.mt.silence import silent_sensors
from ...stages.mt.sounding import Sounding, measure_sounding
from ...stages.timeseries.levels import Level
from ..engine.cache import Entry
from .results import Chunk, Reported, Summary
from .samples import ChunkSamples
from .stored import opened, stored_series, stored_stretch

BATCH_SAMPLES = 2**19
MOST_LISTED = 12  # frequencies in a warning


@dataclass(frozen=True)
class StoredRecord:
    """Where one receiver's series of the natural field are."""

    name: str
    sensors: Mapping[str, Sensor]
    levels: tuple[Level, ...]
    highest_hz: float
    chunks: Sequence[Chunk[ChunkSamples]]


def impedance(
    receiver: StoredRecord,
    references: Sequence[StoredRecord],
    source_hz: Floats,
    frequencies_hz: Sequence[float] | None,
    epochs: Sequence[SensorEpoch] = (),
    swings: Entry[Reported[Floats]] | None = None,
) -> Reported[Sounding | None]:
    """`swings` holds the intervals to leave out. With no `epochs`, the sensors never moved."""
    swings_s = swings.load().value if swings else np.zeros((0, 2))
    record, summary = _gather(receiver, references, epochs, swings_s), Summary()
    if densities := record.densities():
        names, frequency_hz, density = zip(*densities, strict=True)
        columns = {"component": names, "frequency_hz": frequency_hz, "density": density}
        summary.table("spectra", {"receiver": receiver.name} | columns)

    found = None
    if record.bands:
        bands = Band.stacked(record.bands)
        if silent := silent_sensors(bands, densities):
            summary.warnings.append(
                f"No impedance: {' or '.join(name.title() for name in silent)} shows no natural field, "
                "though other sensors do. Z needs all of Ex, Ey, Hx and Hy. Check the sensor."
            )
            return Reported(None, summary)
        found = measure_sounding(bands, source_hz, frequencies_hz, [one.name for one in references])
    if found:
        summary.facts["impedance_origin"] = "measured"
        summary.warnings += _left_out(found, np.union1d(source_hz, frequencies_hz or []))
    elif receiver.sensors.keys() >= {"hx", "hy"}:
        summary.warnings.append(
            "No impedance was measured: too little was recorded on all of Ex, Ey, Hx and Hy "
            "with the source off or far away, for the frequencies asked."
        )
    return Reported(found, summary)


def _gather(
    receiver: StoredRecord,
    references: Sequence[StoredRecord],
    epochs: Sequence[SensorEpoch],
    swings_s: Floats,
) -> NaturalRecord:
    chunks, remote_sensors = opened(receiver.chunks), [one.sensors for one in references]
    source_on = SourceOn.join([on for chunk in chunks if (on := chunk.stored.source_on)])
    record = NaturalRecord(receiver.sensors, remote_sensors, receiver.highest_hz, epochs, source_on)
    remote_chunks = [opened(one.chunks) for one in references]
    fastest_whole_hz = max(level.rate_hz for level in receiver.levels if level.whole)
    for level in receiver.levels if chunks else ():
        slowest = level == receiver.levels[-1]
        samples = (chunks[-1].stop_s - chunks[-1].start_s) * level.samples_per_s * len(chunks)
        batches = 1 if slowest else min(int(np.ceil(samples / BATCH_SAMPLES)), len(chunks))
        for batch in np.array_split(np.arange(len(chunks)), batches):
            over = chunks[batch[0] : batch[-1] + 1]
            remote = [stored_series(theirs, level, "h", over) for theirs in remote_chunks]
            stretch = stored_stretch(over, level, remote).without(swings_s)
            add = record.add_slow if slowest else record.add
            add(stretch, fastest_whole_hz if level.whole else level.rate_hz)
    return record


def _left_out(found: Sounding, wanted_hz: Floats) -> list[str]:
    lacking = [f"{f:.4g}" for f in wanted_hz[found.at(wanted_hz) < 0]]
    low, high = found.impedance.frequency_hz[[0, -1]]
    message = (
        f"No impedance at {', '.join(lacking[:MOST_LISTED])}{' ...' * (len(lacking) > MOST_LISTED)} Hz: "
        "the source-off record is too short for the long periods, "
        "or sampled too slowly for the short ones. "
        f"It is given from {low:.4g} to {high:.4g} Hz."
    )
    return [message] if lacking else []
