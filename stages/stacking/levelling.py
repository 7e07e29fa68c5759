"""Segments from along each sensor to a receiver's level axes, and which sensors can serve for that."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..acquisition.attitude import SensorEpoch
from ..acquisition.sensors import Sensor, is_dead, to_axes
from ..arrays import Booleans, Complexes, Floats
from ..intervals import runs
from ..mt.spectra import power
from ..stacks import COMPONENTS
from .stacking import Segments

PARTNERS = {"ex": "ey", "ey": "ex", "hx": "hy", "hy": "hx"}
ROUGH_STACK = 24  # segments
# A sensor stands alone once its partner has given nothing for this long. Clipping by the source is shorter.
LONE_AFTER_S = 3600.0


def dead_sensors(
    stretches: Iterable[Complexes], sensors: Mapping[str, Sensor], frequency_hz: Floats
) -> set[str]:
    """The sensors that recorded nothing of the field, while others of their field did.

    stretches: counts of successive segments of the tows, (segments, frequencies, components).
    """
    sizes, noises = [], []
    for counts in stretches:
        whole = counts[: len(counts) // ROUGH_STACK * ROUGH_STACK].reshape(-1, ROUGH_STACK, *counts.shape[1:])
        sizes.append(abs(whole.mean(axis=1)))
        # Differences between segments leave out the source's slowly changing signal.
        noises.append(np.sqrt(power(np.diff(whole, axis=1)).mean(axis=1, dtype=float) / (2 * ROUGH_STACK)))
    if not sizes:
        return set()
    size, noise = np.concatenate(sizes), np.concatenate(noises)

    def in_field_units(values: Floats, pair: tuple[str, str]) -> Floats:
        columns = [
            values[..., COMPONENTS.index(name)] / abs(sensors[name].response(frequency_hz)) for name in pair
        ]
        return np.stack(columns, axis=-1).reshape(-1, 2)

    pairs = [*PARTNERS.items(), *((field + "z", field + axis) for field in "eh" for axis in "xy")]
    return {
        pair[0]
        for pair in pairs
        if set(pair) <= sensors.keys()
        and is_dead(in_field_units(size, pair), in_field_units(noise, pair), is_vertical=pair[0][1] == "z")
    }


def on_level_axes(
    segments: Segments, time_s: Floats, hop_s: float, epochs: Sequence[SensorEpoch]
) -> Segments:
    """From along the sensors. time_s: (...), each segment's centre. One that no epoch holds whole is NaN.

    A tilted field is levelled with its vertical sensor. Without one, its vertical component is taken as zero.
    """
    turned = [np.full_like(segments.value, np.nan), np.full_like(segments.slope, np.nan)]
    for epoch in epochs:
        inside = _inside(epoch, time_s, hop_s)[..., None]
        for field in "eh":
            names = [field + axis for axis in "xyz" if field + axis in epoch.sensors]
            if not {field + "x", field + "y"} <= set(names):
                groups = [names[-1:]] if names and epoch.sensors[names[-1]].dip_deg == 90 else []
            elif epoch.sensors[field + "x"].dip_deg or epoch.sensors[field + "y"].dip_deg:
                groups = [names]
            else:  # a masked vertical sensor must not cost a level receiver its horizontal fields
                groups = [names[:2], names[2:]]
            for group in filter(None, groups):
                places = [COMPONENTS.index(name) for name in group]
                for before, after in zip((segments.value, segments.slope), turned, strict=True):
                    along = np.moveaxis(before, -1, 0)[places]
                    on_axes = to_axes(along, epoch.sensors, field) if len(group) > 1 else along
                    for place, component in zip(places, on_axes, strict=True):
                        np.copyto(after[..., place], component, where=inside)
    return replace(segments, value=turned[0], slope=turned[1])


def lone_segments(
    values: Complexes, time_s: Floats, hop_s: float, sensor: str, dead: Collection[str], epoch: SensorEpoch
) -> Booleans:
    """(stacks, segments): those of an epoch in which a sensor has data, and its partner has long had none.

    values: (stacks, segments, frequencies, components), along the sensors. time_s is NaN in their padding.
    """
    own, partner = (
        np.isfinite(values[..., 0, COMPONENTS.index(name)]) for name in (sensor, PARTNERS[sensor])
    )
    alone = np.full(len(values), PARTNERS[sensor] in dead)
    for first, last in runs((own.sum(axis=1) > 0) & (partner.sum(axis=1) == 0)):
        if np.nanmax(time_s[last]) - np.nanmin(time_s[first]) >= LONE_AFTER_S:
            alone[first : last + 1] = True
    return own & alone[:, None] & _inside(epoch, time_s, hop_s)


def _inside(epoch: SensorEpoch, time_s: Floats, hop_s: float) -> Booleans:
    return (time_s - hop_s >= epoch.start_s) & (time_s + hop_s <= epoch.stop_s)
