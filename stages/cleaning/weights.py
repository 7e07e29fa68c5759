"""Every cleaned datum is a weighted sum of stacked fields. This applies the weights and propagates errors."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np
from scipy import sparse

from ..arrays import Booleans, Complexes, Floats, Integers
from ..stacks import COMPONENTS, Stacks


@dataclass(frozen=True)
class Weights:
    """Datum d is the sum of weight * values.flat[term] over the terms whose `datum` is d."""

    anchor: Integers  # (data,): the field whose key and position each datum carries (`Stacks.index`)
    datum: Integers  # (terms,)
    term: Integers  # (terms,), as `Stacks.index` gives
    weight: Complexes  # (terms,)
    weight_error: Floats  # (terms,): rms error of a weight that holds a measured impedance, else 0
    shared_gain: Booleans  # (data,): whether E and H of one stack share their multiplicative error

    @staticmethod
    def from_terms(
        anchor: Integers,
        term: Integers,
        weight: Complexes | Floats,
        weight_error: Floats | float = 0.0,
        shared_gain: Booleans | bool = False,
    ) -> "Weights":
        """From arrays that broadcast to (..., terms of a datum); `anchor` and `shared_gain` to (...).

        A term whose weight is exactly zero is left out, and so is a datum with a weight that is not finite.
        """
        full = np.broadcast_arrays(term, np.asarray(weight, complex), np.asarray(weight_error, float))
        shape = full[0].shape
        term, weight, error = (array.reshape(-1, shape[-1]) for array in full)
        datum, slot = np.nonzero((weight != 0) | (error > 0))
        anchors, shared = (np.broadcast_to(array, shape[:-1]).ravel() for array in (anchor, shared_gain))
        weights = Weights(
            anchors, datum, term[datum, slot], weight[datum, slot].astype(complex), error[datum, slot], shared
        )
        return weights.keep(np.isfinite(weight.sum(-1)))

    def keep(self, data: Booleans) -> "Weights":
        terms = data[self.datum]
        renumbered = (np.cumsum(data) - 1)[self.datum[terms]]
        parts = (self.term[terms], self.weight[terms], self.weight_error[terms])
        return Weights(self.anchor[data], renumbered, *parts, self.shared_gain[data])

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

    alpha is the relative multiplicative error: a number, or an array shaped like `stacks.values`.
    between holds noise covariances between different receivers, over the flattened values.
    """

    def __init__(
        self, stacks: Stacks, alpha: float | Floats = 0.03, between: sparse.csr_array | None = None
    ) -> None:
        self.stacks, self.alpha, self.between = stacks, alpha, between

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
        `shared_gain` says so. An impedance's error is shared by all stacks, at one frequency and component.
        """
        values = self.stacks.values
        count, frequencies, components = values.shape
        matrix = weights.matrix(weights.weight, values.size)
        products = sparse.csr_array(matrix @ self.covariance).multiply(matrix.conj())
        variance = np.maximum(np.real(np.asarray(products.sum(axis=1), complex)), 0)

        field = values.ravel()[weights.term]
        stack, within = np.divmod(weights.term, frequencies * components)
        magnetic = np.array([name[0] == "h" for name in COMPONENTS])[within % components]
        gain_group = 2 * stack + (magnetic & ~weights.shared_gain[weights.datum])
        alpha = np.broadcast_to(self.alpha, values.shape).flat[weights.term]
        gain_errors = weights.matrix(alpha * weights.weight * field, 2 * count, gain_group)
        impedance_errors = weights.matrix(weights.weight_error * field, frequencies * components, within)
        systematic = sum(abs(errors).power(2).sum(axis=1) for errors in (gain_errors, impedance_errors))
        return Cleaned(matrix @ values.ravel(), np.sqrt(variance), np.sqrt(variance + systematic))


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
