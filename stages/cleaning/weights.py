"""Every cleaned datum is a weighted sum of stacked fields. This applies the weights and propagates errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy import sparse

from ..arrays import Booleans, Complexes, Floats, Integers
from ..stacks import COMPONENTS, Stacks
from .systematic import SystematicError

IS_MAGNETIC = np.array([name[0] == "h" for name in COMPONENTS])


@dataclass(frozen=True)
class Weights:
    """Datum d is the sum of weight * values.flat[term] over the terms whose `datum` is d."""

    anchor: Integers  # (data,): the field whose key and position each datum carries (`Stacks.index`)
    datum: Integers  # (terms,)
    term: Integers  # (terms,), as `Stacks.index` gives
    weight: Complexes  # (terms,)
    # (terms, sources): the rms change of each weight by each independent error of a measured impedance.
    weight_error: Complexes
    shared_gain: Booleans  # (data,): whether E and H of one stack share their multiplicative error
    # (terms, runs), for sums over neighbouring stacks: the part of each weight that belongs to each run of
    # neighbours. Smoothed bucking has a nearer and a farther run; other sums have one.
    pooled_weight: Complexes | None = None

    @staticmethod
    def from_terms(
        anchor: Integers,
        term: Integers,
        weight: Complexes | Floats,
        weight_error: Complexes | None = None,
        shared_gain: Booleans | bool = False,
    ) -> "Weights":
        """From arrays that broadcast to (..., terms of a datum); `anchor` and `shared_gain` to (...).

        `weight_error` has a further axis of sources. A term whose weight is exactly zero, with no error, is
        left out, and so is a datum with a weight that is not finite.
        """
        term, weight = np.broadcast_arrays(term, weight)
        weight = np.asarray(weight, np.complex128)
        error = np.zeros(0, complex) if weight_error is None else weight_error
        error = np.broadcast_to(error, (*term.shape, error.shape[-1]))
        is_used = (weight != 0) | (abs(error) > 0).any(axis=-1)
        datum = np.nonzero(is_used.reshape(-1, term.shape[-1]))[0]
        anchors, shared = (np.broadcast_to(one, term.shape[:-1]).ravel() for one in (anchor, shared_gain))
        weights = Weights(anchors, datum, term[is_used], weight[is_used], error[is_used], shared)
        return weights.keep(np.isfinite(weight.sum(axis=-1)).ravel())

    def keep(self, data: Booleans) -> "Weights":
        """Only these of the data, (data,)."""
        if data.all():
            return self
        terms = data[self.datum]
        renumbered = (np.cumsum(data) - 1)[self.datum[terms]]
        parts = (self.term[terms], self.weight[terms], self.weight_error[terms])
        pooled = None if self.pooled_weight is None else self.pooled_weight[terms]
        return Weights(self.anchor[data], renumbered, *parts, self.shared_gain[data], pooled)

    def complete_in(self, stacks: Stacks) -> "Weights":
        """Only the data whose terms all exist."""
        missing = ~np.isfinite(stacks.values.ravel()[self.term])
        return self.keep(np.bincount(self.datum, missing, len(self.anchor)) == 0)

    def matrix(
        self, entries: Complexes | Floats, columns: int, column: Integers | None = None
    ) -> sparse.csr_array:
        """One row a datum; entries that fall in the same column add up."""
        where = (self.datum, self.term if column is None else column)
        return sparse.csr_array((entries, where), shape=(len(self.anchor), columns))

    def sum(self, values: Complexes) -> Complexes:
        """The data, from measured or modelled fields shaped like `Stacks.values`."""
        return self.matrix(self.weight, values.size) @ values.ravel()


@dataclass(frozen=True)
class Cleaned:
    """One entry a datum. Both errors are the rms of the complex error."""

    value: Complexes
    noise: Floats
    uncertainty: Floats


class Propagator:
    """Applies weights to one set of stacks, whose covariance matrix it builds once.

    alpha: the relative multiplicative error, a number or an array shaped like `stacks.values`.
    between: noise covariances between different receivers, over the flattened values.
    errors: further systematic errors. They may hold more components than the stacks.
    """

    def __init__(
        self,
        stacks: Stacks,
        alpha: float | Floats = 0.03,
        between: sparse.csr_array | None = None,
        errors: Sequence[SystematicError] = (),
    ) -> None:
        self.stacks, self.alpha, self.between, self.errors = stacks, alpha, between, errors

    @cached_property
    def covariance(self) -> sparse.csr_array:
        stacks = self.stacks
        count, frequencies, components = stacks.values.shape
        blocks = np.nan_to_num(stacks.covariance).reshape(-1, components, components)
        places = np.arange(count * frequencies + 1, dtype=np.int32)
        shape = (stacks.values.size,) * 2
        total = sparse.csr_array(sparse.bsr_array((blocks, places[:-1], places), shape=shape))
        first, second, share = overlapping_stacks(stacks)
        if len(share):
            noise = sparse.diags_array(np.nan_to_num(stacks.noise).ravel())
            pairs = sparse.csr_array((share, (first, second)), shape=(count, count))
            total = (
                total
                + noise @ sparse.kron(pairs + pairs.T, sparse.eye_array(frequencies * components)) @ noise
            )
        return sparse.csr_array(total if self.between is None else total + self.between)

    def apply(self, weights: Weights) -> Cleaned:
        """Value, noise (Hansen et al., 2016, eq. 3, for any weights) and uncertainty.

        Terms of one stack share one multiplicative error, at any frequency; E and H share it only where
        `shared_gain` says so. A sum over neighbouring stacks does not average it away.
        """
        values = self.stacks.values
        matrix = weights.matrix(weights.weight, values.size)
        products = sparse.csr_array(matrix @ self.covariance).multiply(matrix.conj())
        noise_variance = np.maximum(np.real(np.asarray(products.sum(axis=1), complex)), 0)

        place = np.unravel_index(weights.term, values.shape)
        stack, frequency, component = place
        field = values[place]
        has_own_gain = IS_MAGNETIC[component] & ~weights.shared_gain[weights.datum]
        multiplicative = np.broadcast_to(self.alpha, values.shape)[place] * field
        variance = noise_variance + _variance(weights, multiplicative, stack, has_own_gain, wanders=True)
        for error in self.errors:
            apart = has_own_gain & error.is_gain
            variance += _variance(weights, error.change[place], error.group[stack], apart, error.wanders)
        # An impedance's errors are shared by all stacks, at one frequency.
        for weight_change in weights.weight_error.T:
            variance += _power_by_group(weights, weight_change * field, frequency)
        return Cleaned(matrix @ values.ravel(), np.sqrt(noise_variance), np.sqrt(variance))


def _variance(weights: Weights, change: Complexes, group: Integers, apart: Booleans, wanders: bool) -> Floats:
    """(data,), from one error. The arrays are (terms,); terms that are `apart` have their own draw."""
    independent = _power_by_group(weights, weights.weight * change, 2 * group + apart)
    if not wanders or weights.pooled_weight is None:
        return independent
    alike = sum(_power_by_group(weights, run * change, apart.astype(int)) for run in weights.pooled_weight.T)
    return np.maximum(independent, alike)


def _power_by_group(weights: Weights, changes: Complexes, group: Integers) -> Floats:
    """(data,): each datum's terms add as complex numbers within a group, and the groups in squares."""
    return abs(weights.matrix(changes, group.max(initial=0) + 1, group)).power(2).sum(axis=1)


def apply_weights(weights: Weights, stacks: Stacks, alpha: float | Floats = 0.03) -> Cleaned:
    """The cleaned data with their noise and uncertainty. A datum with a missing term is NaN."""
    return Propagator(stacks, alpha).apply(weights)


def overlapping_stacks(stacks: Stacks) -> tuple[Integers, Integers, Floats]:
    """Pairs of one receiver's stacks that share samples, and the correlation of their noise.

    The correlation is the shared part of the window: exact for an untapered one, and a little high otherwise.
    """
    geometry = stacks.geometry
    order = np.lexsort((geometry.time_s, geometry.receiver))
    receiver, time, length = geometry.receiver[order], geometry.time_s[order], geometry.length_s[order]
    found = [(order[:0], order[:0], time[:0])]
    for lag in range(1, len(order)):
        window = (length[lag:] + length[:-lag]) / 2
        shared_s = window - (time[lag:] - time[:-lag])
        overlap = (receiver[lag:] == receiver[:-lag]) & (shared_s > 1e-3)
        if not overlap.any():
            break
        found.append((order[:-lag][overlap], order[lag:][overlap], shared_s[overlap] / window[overlap]))
    first, second, share = (np.concatenate(column) for column in zip(*found, strict=True))
    return first, second, share


def covariance_between(stacks: Stacks, residuals: Sequence[Complexes]) -> sparse.csr_array:
    """Of Ex and Ey at different receivers, for stacks of the same time, over the flattened values.

    Each stack's residuals are (frequencies, 2, segments), as `stacking.stack` scales them.
    """
    frequencies = len(stacks.frequency_hz)
    by_time: dict[float, list[int]] = {}
    for stack, time_s in enumerate(stacks.geometry.time_s.tolist()):
        by_time.setdefault(time_s, []).append(stack)
    pairs = np.array([pair for same in by_time.values() for pair in permutations(same, 2)], int).reshape(
        -1, 2
    )
    blocks = [residuals[first] @ residuals[second].conj().swapaxes(1, 2) for first, second in pairs]
    frequency, component = np.arange(frequencies)[:, None, None], np.arange(2)
    rows, columns = np.broadcast_arrays(
        stacks.index(pairs[:, :1, None, None], frequency, component[:, None]),
        stacks.index(pairs[:, 1:, None, None], frequency, component),
    )
    return sparse.csr_array(
        (np.ravel(blocks), (rows.ravel(), columns.ravel())), shape=(stacks.values.size,) * 2
    )
