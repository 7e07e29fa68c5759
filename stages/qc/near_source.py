"""What one pass of the source says of a receiver's clock, position and sensors.

Within two kilometres the fields depend on little of the earth. So a few layers are fitted to them,
together with a delay, a shift along the line, and for each channel the horizontal vector that it senses.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Complexes, Floats, rotation
from ..inversion.layered import LayeredModel
from ..stacks import Geometry

FARTHEST_PASS_M = 2500.0
SPAN_M = 1600.0
FEWEST_STACKS, MOST_STACKS = 6, 48
INDEPENDENT_STACKS = 12  # the model's errors are smooth along the line, so more stacks add nothing
MODEL_ERROR = 0.03
THICKNESS_M = np.array([80.0, 220.0, 600.0])
STARTING_OHM_M = (0.5, 1.0, 2.0, 5.0, 20.0)
CROSSLINE_ERROR_M = 30.0
NODES = 14
LAYERS = len(THICKNESS_M) + 1
SHIFT, DELAY, SENSORS = LAYERS, LAYERS + 1, LAYERS + 2  # places among the parameters


@dataclass(frozen=True)
class PassFit:
    """Errors are standard errors. Channels are ex, ey, hx, hy on the receiver's own axes."""

    misfit: float  # the median error of the fit, as a share of the field
    highest_hz: float
    delay_s: float  # how far the recorder's clock is ahead
    delay_error_s: float
    shift_m: float  # how far along the line the receiver lies beyond its stated position
    shift_error_m: float  # infinite without data on both sides
    sensing: Floats  # (4, 2): each channel's gain times its direction, north and east; NaN without data
    sensing_covariance: Floats  # (8, 8)


def fit_pass(
    geometry: Geometry,
    frequency_hz: Floats,
    values: Complexes,
    noise: Floats,
    sea_ohm_m: float,
    length_m: float,
    period_s: float,
) -> PassFit | None:
    """`values` and `noise` are (stacks, frequencies, 4), of one tow in time order, on the receiver's axes.

    None where the source did not come near enough.
    """
    shift_m = _rough_shift(geometry.along_m, values[:, 0])
    distance = np.hypot(*_towards_receiver(geometry, shift_m, 0).T)
    usable = (distance > max(1.5 * length_m, 400)) & np.isfinite(values).any((1, 2))
    if not usable.any() or distance[usable].min() > FARTHEST_PASS_M:
        return None
    rows = np.flatnonzero(usable & (distance < distance[usable].min() + SPAN_M))
    if len(rows) < FEWEST_STACKS:
        return None
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, MOST_STACKS).round().astype(int))]
    present = np.flatnonzero(np.isfinite(values[rows]).any((0, 2)))
    columns = present[np.unique([0, len(present) // 2, len(present) - 1])]
    geometry, picked = geometry.take(rows), np.ix_(rows, columns)
    beyond = geometry.along_m - shift_m
    two_sided = min((beyond > 0).sum(), (beyond < 0).sum()) >= 3

    wire = _Wire(geometry, frequency_hz[columns], sea_ohm_m, length_m, distance[rows])
    problem = _Problem(wire, frequency_hz[columns], values[picked], noise[picked])
    return problem.solve(shift_m, 1000 if two_sided else CROSSLINE_ERROR_M, period_s, two_sided)


def _rough_shift(along_m: Floats, values: Complexes) -> float:
    """The middle of the stretch where the field is strongest; 0 unless that is well off the receiver."""
    sizes = [np.linalg.norm(values[:, pair : pair + 2], axis=1) for pair in (0, 2)]
    size = next((size for size in sizes if (size > 0).sum() >= FEWEST_STACKS), None)
    if size is None:
        return 0.0
    along_m, size = along_m[size > 0], size[size > 0]
    first, last = np.flatnonzero(size >= size.max() / 20)[[0, -1]]
    middle = float(along_m[first] + along_m[last]) / 2
    return middle if first > 0 and last < len(size) - 1 and abs(middle) > 100 else 0.0


def _towards_receiver(geometry: Geometry, along_m: float, across_m: float) -> Floats:
    """(stacks, 2): north and east from the source to a receiver that is moved so far."""
    stated = [
        geometry.receiver_northing_m - geometry.source_northing_m,
        geometry.receiver_easting_m - geometry.source_easting_m,
    ]
    return np.transpose(stated) + rotation(-geometry.x_azimuth_deg) @ np.array([along_m, across_m])


class _Wire:
    """The fields of the pass as a matrix on a table of point dipoles, so that the receiver can be moved."""

    def __init__(
        self, geometry: Geometry, frequency_hz: Floats, sea_ohm_m: float, length_m: float, distance_m: Floats
    ) -> None:
        self.geometry, self.length_m = geometry, length_m
        nearest_m = (distance_m.min() - length_m / 2) / 1.5
        self.ranges_m = np.geomspace(nearest_m, distance_m.max() + length_m + 100, NODES)
        zero = np.zeros(2 * NODES)
        points = replace(
            geometry.take(np.zeros(2 * NODES, int)),
            receiver_easting_m=zero,
            receiver_northing_m=zero,
            x_azimuth_deg=zero,
            source_easting_m=zero,
            source_northing_m=-np.tile(self.ranges_m, 2),
            source_depth_m=zero + np.median(geometry.source_depth_m),
            source_azimuth_deg=zero - 45,
            source_dip_deg=np.repeat([0.0, 90.0], NODES),
        )
        self._model = LayeredModel(points, frequency_hz, sea_ohm_m, 0.0, THICKNESS_M)

    def table(self, log_resistivity: Floats, slopes: bool) -> Complexes:
        """(2 NODES, frequencies, 4, columns): the values, then their slopes by each layer."""
        table = self._model.values(log_resistivity)[..., None]
        return np.concatenate([table, self._model.derivatives(log_resistivity)], -1) if slopes else table

    def fields(self, table: Complexes, along_m: float, across_m: float = 0.0) -> Complexes:
        """(stacks, frequencies, E and H, north and east, columns)."""
        nodes, shares = np.array([-1, 0, 1]) * np.sqrt(0.6), np.array([5, 8, 5]) / 18
        azimuth, dip = np.radians([self.geometry.source_azimuth_deg, self.geometry.source_dip_deg])[..., None]
        towards = (_towards_receiver(self.geometry, along_m, across_m) @ np.array([1, 1j]))[:, None]
        towards = towards - nodes * self.length_m / 2 * np.cos(dip) * np.exp(1j * azimuth)
        outward = towards / abs(towards)
        level = np.sqrt(2) * np.cos(dip) * outward * np.exp(-1j * azimuth)
        weights = self._interpolation(abs(towards)) * shares[:, None]

        def summed(direction: Complexes, kernel: Complexes) -> Complexes:
            matrix = np.einsum("sp,spn->sn", direction, weights)
            return np.tensordot(np.stack([matrix.real, matrix.imag], 1), kernel, 1)

        flat, upright = table[:NODES], table[NODES:]
        cos, sin, down = outward * level.real, outward * level.imag, outward * np.sin(dip)
        e = summed(cos, flat[:, :, 0]) + summed(1j * sin, flat[:, :, 1]) + summed(down, upright[:, :, 0])
        h = summed(sin, flat[:, :, 2]) + summed(1j * cos, flat[:, :, 3]) + summed(1j * down, upright[:, :, 3])
        return np.stack([e, h], 1).transpose(0, 3, 1, 2, 4)

    def _interpolation(self, range_m: Floats) -> Floats:
        """Weights on the table's ranges: a cubic in log range, through the fields times range cubed."""
        ranges = self.ranges_m
        place = np.clip(np.log(range_m / ranges[0]) / np.log(ranges[1] / ranges[0]), 0, NODES - 1)
        first = np.clip(place.astype(int) - 1, 0, NODES - 4)[..., None]
        cubic = (place[..., None] - first) ** np.arange(4) @ np.linalg.inv(
            np.vander(np.arange(4), increasing=True)
        )
        weights = np.zeros((*range_m.shape, NODES))
        np.put_along_axis(weights, first + np.arange(4), cubic, -1)
        return weights * (ranges / range_m[..., None]) ** 3


class _Problem:
    """Parameters: log resistivities, shift, delay, and four for each channel.

    Those are its sensing vector, and the same for the field's slope across the line. The second pair is
    left free, so that an error in the crossline position cannot pass for a reversed sensor.
    """

    def __init__(self, wire: _Wire, frequency_hz: Floats, values: Complexes, noise: Floats) -> None:
        self.wire, self.omega = wire, 2 * np.pi * frequency_hz[:, None]
        self.known = np.isfinite(values)
        self.values, self.noise = np.nan_to_num(values), np.nan_to_num(noise)
        self.count = np.maximum(self.known.sum((0, 1)), 1)

    def solve(self, shift_m: float, shift_error_m: float, period_s: float, two_sided: bool) -> PassFit:
        resistivity, delay_s, sensing = self._start(shift_m, period_s)
        start = np.concatenate([np.full(LAYERS, np.log(resistivity)), [shift_m, 0], np.zeros(16)])
        parameters = start.copy()
        parameters[DELAY] = delay_s
        parameters[SENSORS:].reshape(4, 4)[:, :2] = sensing
        largest_step = np.concatenate([np.ones(LAYERS), [100, 0.5 / self.omega.max()]])
        thinning = max(len(self.values) / INDEPENDENT_STACKS, 1)
        covariance, left, misfit = np.zeros(0), 1.0, 1.0
        for _ in range(12):
            residual, jacobian, size, scale = self._linearised(parameters)
            error = np.hypot(self.noise, MODEL_ERROR * size * scale)
            far_off = abs(residual / error)
            left = float(np.median(far_off[self.known]))
            misfit = float(np.median((abs(residual) / np.hypot(size * scale, 10 * self.noise))[self.known]))
            weight = self.known / error / np.sqrt(thinning * np.maximum(far_off / max(2 * left, 1), 1))
            rows = (jacobian * weight[..., None]).reshape(-1, len(start))
            spreads = [np.full(LAYERS, 3), [shift_error_m, period_s], np.outer(scale, [10, 10, 1, 1]).ravel()]
            prior = np.diag(np.concatenate(spreads) ** -2.0)
            roughness = np.diff(np.eye(LAYERS), axis=0)
            prior[:LAYERS, :LAYERS] += roughness.T @ roughness
            normal = (rows.conj().T @ rows).real + prior
            norms = np.sqrt(np.outer(np.diag(normal), np.diag(normal)))
            covariance = np.linalg.inv(normal / norms + 1e-12 * np.eye(len(start))) / norms
            step = covariance @ (
                (rows.conj().T @ (residual * weight).ravel()).real - prior @ (parameters - start)
            )
            parameters += step / max((abs(step[:SENSORS]) / largest_step).max(), 1)
            parameters[:LAYERS] = np.clip(parameters[:LAYERS], -3, 8)
            if step @ normal @ step < 0.3 * max(left, 0.3) ** 2:
                break

        covariance = covariance * max(left, 0.5) ** 2
        places = SENSORS + np.arange(16).reshape(4, 4)[:, :2]
        errors = np.sqrt(np.diag(covariance))
        return PassFit(
            misfit,
            float(self.omega.max() / (2 * np.pi)),
            float(parameters[DELAY]),
            float(errors[DELAY]),
            float(parameters[SHIFT]),
            float(errors[SHIFT]) if two_sided else np.inf,
            np.where(self.known.any((0, 1))[:, None], parameters[places], np.nan),
            covariance[np.ix_(places.ravel(), places.ravel())],
        )

    def _start(self, shift_m: float, period_s: float) -> tuple[float, float, Floats]:
        """The half-space and the delay that match best, and the sensing vectors that go with them."""
        tables = [self.wire.table(np.full(LAYERS, np.log(value)), False) for value in STARTING_OHM_M]
        model = self.wire.fields(np.concatenate(tables, -1), shift_m).repeat(2, axis=2)
        size = np.linalg.norm(model, axis=3) + 1e-300
        signal = abs(self.values)[..., None] / size
        trust = np.minimum(abs(self.values) / (3 * self.noise + 1e-300), 1)[..., None] ** 2
        products = (trust * self.values[..., None] / size**2)[:, :, :, None] * model.conj()
        delays_s = np.arange(-period_s / 2, period_s / 2, 0.1 / self.omega.max())
        sensing = np.einsum(
            "df,fcam->dcam", np.exp(1j * np.outer(delays_s, self.omega)), products.sum(0)
        ).real
        power = (trust * signal**2).sum((0, 1)) * (trust.sum((0, 1)) + 1e-9) + 1e-300
        # With odd harmonics only, half a period looks like a change of sign: take the smaller delay.
        match = ((sensing**2).sum(2) / power).sum(1) * (1 - 0.1 * abs(delays_s) / period_s)[:, None]
        delay, earth = np.unravel_index(match.argmax(), match.shape)
        return STARTING_OHM_M[earth], delays_s[delay], sensing[delay, :, :, earth] / self.count[:, None]

    def _linearised(self, parameters: Floats) -> tuple[Complexes, Complexes, Floats, Floats]:
        """Residuals, their Jacobian, the model's size, and the gain that each channel's errors go with."""
        table, shift_m = self.wire.table(parameters[:LAYERS], True), parameters[SHIFT]
        here = self.wire.fields(table, shift_m)
        along, across = (
            self.wire.fields(table[..., :1], shift_m + x, y) - here[..., :1] for x, y in np.eye(2)
        )
        delayed = np.exp(-1j * self.omega * parameters[DELAY])[..., None, None]
        model = (np.concatenate([here, along, across * CROSSLINE_ERROR_M], -1) * delayed).repeat(2, axis=2)
        bases = np.concatenate([model[..., 0], model[..., -1]], -1)
        sensors = parameters[SENSORS:].reshape(4, 4)
        predicted = (bases * sensors).sum(-1)
        jacobian = [
            np.einsum("sfcak,ca->sfck", model[..., 1:-1], sensors[:, :2]),
            (-1j * self.omega * predicted)[..., None],
            (bases[..., None, :] * np.eye(4)[:, :, None]).reshape(*predicted.shape, 16),
        ]
        size = np.linalg.norm(model[..., 0], axis=-1)
        seen = np.sqrt((abs(predicted / size) ** 2 * self.known).sum((0, 1)) / self.count)
        # A channel across the line sees little, yet has the errors of the whole field.
        of_field = np.linalg.norm(seen.reshape(2, 2), axis=1).repeat(2)
        scale = np.maximum(seen, np.where(of_field > 0, np.minimum(of_field, 1), 1))
        return self.values - predicted, np.concatenate(jacobian, -1), size, scale
