"""A running mean along offset, as Chen & Alumbaugh (2011) use, folded into a method's weights."""

import numpy as np
from scipy import sparse

from ..stacks import Stacks
from .weights import Weights


def smoothed(weights: Weights, stacks: Stacks, width_m: float) -> Weights:
    """Each datum becomes the mean of those within half the width, on its own line and side.

    The window narrows evenly at an end or a hole, since a lopsided one would shift the datum.
    """
    geometry, (_, frequencies, components) = stacks.geometry, stacks.values.shape
    stack, within = np.divmod(weights.anchor, frequencies * components)
    line = np.unique(geometry.line, return_inverse=True)[1]
    curve = ((2 * line + (geometry.offset_m > 0))[stack] * frequencies * components) + within
    order = np.lexsort((geometry.time_s[stack], curve))
    curve, along = curve[order], geometry.along_m[stack[order]]

    centre = np.arange(len(order))
    rows, columns = [centre], [centre]
    for step in range(1, len(order)):
        centre = centre[(centre >= step) & (centre + step < len(order))]
        behind, ahead = abs(along[centre] - along[centre - step]), abs(along[centre + step] - along[centre])
        even = abs(ahead - behind) < 0.5 * np.minimum(ahead, behind) / step
        same = (curve[centre - step] == curve[centre]) & (curve[centre + step] == curve[centre])
        centre = centre[same & even & (ahead + behind <= width_m)]
        if len(centre) == 0:
            break
        rows += [centre, centre]
        columns += [centre - step, centre + step]
    row, column = order[np.concatenate(rows)], order[np.concatenate(columns)]
    mean = sparse.csr_array((1 / np.bincount(row)[row], (row, column)), shape=(len(order),) * 2)

    terms = sparse.coo_array(mean @ weights.matrix(weights.weight, stacks.values.size))
    errors = mean @ weights.matrix(weights.weight_error, stacks.values.size)
    error = errors[terms.row, terms.col] if terms.nnz else np.zeros(0)
    return Weights(
        weights.anchor, terms.row, terms.col, np.asarray(terms.data, complex), error, weights.shared_gain
    )
