"""Each channel's own noise, apart from the natural field that all of them record."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complexes, Floats
from ..medians import median

PARTNER = np.array([1, 0, 3, 2])  # of ex, ey, hx, hy: the other axis of the same field
PAIRED = np.array([3, 2, 1, 0])  # the channel that sees the same plane wave


@dataclass(frozen=True)
class ChannelNoise:
    """(frequencies, 4) for ex, ey, hx, hy on the receiver's axes; NaN for an absent channel."""

    total: Floats  # an amplitude
    share: Floats  # of its power, that no other channel explains
    cross: Complexes | None = None  # (frequencies, 4, 4): the mean covariance, to some scale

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
    # Each stack has the same weight, burst or not.
    level = np.prod(np.nan_to_num(size, nan=1), axis=-1) ** 0.5
    cross = (covariance / level[..., None, None]).mean(0)
    return ChannelNoise(median(size), median(np.where(np.isnan(size), np.nan, share)), cross)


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
        if not median(noise.share[:, e]) < 0.5:
            loud = [c for c in (e, h) if excess[c] > factor and louder[c] > 1.3]
            suspects = [c for c in loud if 1.5 * louder[c] > louder[loud].max()]
        elif min(excess[e], excess[h]) < np.sqrt(factor):
            # Where MT is coherent, a noisy channel must spoil its pair. This is a gain, or the earth.
            suspects = []
        else:
            lean = np.nan if tensor is None else _lean(noise, tensor[:, e], e)
            suspects = [e] if lean > 0.3 else [h] if lean < -0.3 else [e, h]
        if suspects:
            found.append((suspects, float(excess[suspects].max())))
    return found


def _lean(noise: ChannelNoise, row: Complexes, e: int) -> float:
    """E's power less that which H predicts, over what is unexplained: 1 for noise in E, -1 for noise in H."""
    cross = noise.total[:, :, None] ** 2 * np.eye(4) if noise.cross is None else noise.cross
    predicted = np.einsum("fi,fij,fj->f", row, cross[:, 2:, 2:], row.conj()).real
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(median((1 - predicted / cross[:, e, e].real) / noise.share[:, e]))


def silent_channels(noise: ChannelNoise) -> list[int]:
    """Those that lack the natural field which their partners record."""
    share, level = median(noise.share), median(noise.total / noise.total[:, PARTNER])
    return np.flatnonzero((level < 0.1) & (share > 0.5) & (share[PARTNER] < 0.3)).tolist()


def rise_at_passage(time_s: Floats, rms: Floats, passage_s: float, window_s: float) -> float:
    """A channel's level while the source passes, over its usual; NaN if it was not recording."""
    near = (abs(time_s - passage_s) <= window_s) & np.isfinite(rms)
    if not near.any():
        return np.nan
    usual = float(np.quantile(rms[np.isfinite(rms)], 0.25))
    return float(np.median(rms[near]) / usual) if usual > 0 else np.nan


def outside_quadrant(tensor: Complexes, noise: Floats) -> Floats:
    """(frequencies, 2) for Zxy and Zyx: 1 if clearly out of its quadrant, 0 if not, NaN if unsure."""
    value, error = tensor[:, [0, 1], [1, 0]] * np.array([1, -1]), noise[:, [0, 1], [1, 0]]
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = error / abs(value)
    outside = abs(np.angle(value * np.exp(-0.25j * np.pi))) > np.pi / 4 + 2 * relative
    return np.where(relative < 0.25, outside, np.nan)
