"""Hankel transforms to any range from kernels that are sampled once, on one grid of wavenumbers."""

import libdlf
import numpy as np

from ...arrays import Floats

# Neighbours in the interpolation between ranges. Far from the source a field is a millionth of its kernel's
# size, so a cubic would not do.
ORDER = 16


class HankelGrid:
    """Key's (2009) digital filter as a lagged convolution, for ranges between the two given."""

    def __init__(self, nearest_m: float, farthest_m: float, highest_wavenumber: float) -> None:
        """Kernels must be negligible above `highest_wavenumber`, in 1/m."""
        base, *filters = libdlf.hankel.key_201_2009()
        self._step = np.log(base[-1] / base[0]) / (len(base) - 1)
        self._farthest_m = farthest_m
        lags = int(np.log(farthest_m / nearest_m) / self._step) + ORDER + 1
        wavenumber = base[0] / farthest_m * np.exp(self._step * (np.arange(len(base) + lags) - ORDER // 2))
        self.wavenumber: Floats = wavenumber[wavenumber <= highest_wavenumber]
        lagged = np.zeros((len(filters), lags, len(wavenumber)))
        for lag in range(lags):
            lagged[:, lag, lag : lag + len(base)] = filters
        self._lagged = lagged[..., : len(self.wavenumber)]

    def weights(self, range_m: Floats) -> Floats:
        """(J0 and J1, ranges, wavenumbers): a kernel's sum with these is its integral with J(k r) dk."""
        place = np.log(self._farthest_m / range_m) / self._step + ORDER // 2
        nodes = np.arange(ORDER)
        lag = place.astype(int)[:, None] + nodes - (ORDER // 2 - 1)
        others = ~np.eye(ORDER, dtype=bool)
        lagrange = np.where(others, (place[:, None] - lag)[:, None, :], 1).prod(-1)
        lagrange /= np.where(others, nodes[:, None] - nodes, 1).prod(-1)
        interpolation = np.zeros((len(range_m), self._lagged.shape[1]))
        np.put_along_axis(interpolation, lag, lagrange / range_m[:, None], axis=1)
        return interpolation @ self._lagged
