"""Each channel's own noise, apart from the natural field that all of them record."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats

PARTNER = np.array([1, 0, 3, 2])  # of ex, ey, hx, hy: the other axis of the same field
PAIRED = np.array([3, 2, 1, 0])  # the channel that sees the same plane wave


@dataclass(frozen=True)
class ChannelNoise:
    """(frequencies, 4) for ex, ey, hx, hy on the receiver's axes; NaN for an absent channel."""

    total: Floats  # an amplitude
    share: Floats  # of its power, that no other channel explains

    @property
    def own(self) -> Floats:
        return self.total * np.sqrt(self.share)


def from_covariance(covariance: Complexes) -> ChannelNoise:
    """Medians over stacks of (stacks, frequencies, 4, 4)."""
    power = np.einsum("...ii->...i", covariance).real
    size = np.sqrt(np.where(power > 0, power, np.nan))
    correlation = np.nan_to_num(covariance * (1 / (size[..., None] * size[..., None, :])))
    correlation[..., range(4), range(4)] = 1 + 1e-9
    share = np.clip(1 / np.einsum("...ii->...i", np.linalg.inv(correlation)).real, 1e-9, 1)
    return ChannelNoise(median(size), median(np.where(np.isnan(size), np.nan, share)))


def median(values: Floats, axis: int = 0) -> Floats:
    """Of the numbers that are not NaN; NaN, without a warning, where there are none."""
    if values.shape[axis] == 0:
        return np.full(np.delete(values.shape, axis), np.nan)
    ordered, count = np.sort(values, axis), np.expand_dims((~np.isnan(values)).sum(axis), axis)
    low, high = (
        np.take_along_axis(ordered, np.maximum(place, 0), axis) for place in ((count - 1) // 2, count // 2)
    )
    return np.squeeze(low + high, axis) / 2


def noisy_channels(
    noise: ChannelNoise, factor: float, tensor: Complexes | None
) -> list[tuple[list[int], float]]:
    """For each noisy channel, the one or two that it may be, and its noise over its partner's.

    Noise in Hy also leaves Ex unexplained, and the other way round. `tensor` (frequencies, 2, 2) tells
    which it is, if it is from a remote reference: the noisy channel has more power than the other predicts.
    """
    excess = np.nan_to_num(median(noise.own / noise.own[:, PARTNER]))
    louder = np.nan_to_num(median(noise.total / noise.total[:, PARTNER]))
    found = []
    for e in (0, 1):
        h = int(PAIRED[e])
        if max(excess[e], excess[h]) <= factor:
            continue
        share = noise.share[:, e]
        if not median(share) < 0.5:
            suspects = [
                c
                for c in (e, h)
                if excess[c] > factor and louder[c] > 0.5 * min(excess[c], louder[[e, h]].max())
            ]
            suspects = (
                [h]
                if h in suspects and louder[h] > 2 * louder[e]
                else [e]
                if e in suspects and louder[h] < 1.2
                else suspects
            )
        elif min(excess[e], excess[h]) < np.sqrt(factor):
            # Where MT is coherent, a noisy channel must spoil its pair. This is a gain, or the earth.
            continue
        elif tensor is None:
            suspects = [e, h]
        else:
            predicted = (abs(tensor[:, e]) ** 2 * noise.total[:, 2:] ** 2).sum(1)
            lean = float(median((1 - predicted / noise.total[:, e] ** 2) / share))
            suspects = [e] if lean > 0.4 else [h] if lean < -0.4 else [e, h]
        if suspects:
            found.append((suspects, float(excess[suspects].max())))
    return found


def rise_at_passage(time_s: Floats, rms: Floats, passage_s: float, window_s: float) -> float:
    """How many times its usual level a channel reaches while the source passes; NaN if it was not recording."""
    near = (abs(time_s - passage_s) <= window_s) & np.isfinite(rms)
    if not near.any():
        return np.nan
    usual = float(np.quantile(rms[np.isfinite(rms)], 0.25))
    return float(np.median(rms[near]) / usual) if usual > 0 else np.nan


def outside_quadrant(tensor: Complexes, noise: Floats) -> Floats:
    """(frequencies, 2): 1 where Zxy, or Zyx, is clearly out of its quadrant, 0 where not, NaN where unsure."""
    value, error = tensor[:, [0, 1], [1, 0]] * np.array([1, -1]), noise[:, [0, 1], [1, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = error / abs(value)
    outside = abs(np.angle(value * np.exp(-0.25j * np.pi))) > np.pi / 4 + 2 * relative
    return np.where(relative < 0.25, outside, np.nan)
