"""Sums over regeneration cycles, with the unfinished cycle at each end."""

from dataclasses import dataclass

import numpy as np

from fastsim_kernels import cycles
from fastsim_kernels.cycles import COUNT, DD, LARGEST, LONGEST, SIZE, YD, YY, D, Y
from fastsim_kernels.jit import Floats, Values
from fastsim_kernels.simd import LANES

from ..inputs.chunks import Chunk, Suspect
from ..storage.records import storable
from .lags import rough_mean


def _add(sums: Floats, centre: float, y: Floats, d: Floats) -> None:
    padded = np.zeros((2, len(y) + -len(y) % LANES))
    padded[:, : len(y)] = y, d
    cycles.add_cycles(padded[0], padded[1], centre, sums)
    sums[COUNT] += len(y)


@storable("Cycles")
@dataclass(frozen=True)
class Cycles:
    """In the terms of `fastsim_kernels.cycles`. `ends` has the rows Y and D, and a column for each end.

    Until a cycle has begun, the whole stretch is in the last column.
    """

    centre: float
    sums: Floats
    begun: bool
    ends: Floats

    @classmethod
    def of_trace(cls, chunk: Chunk, keys: Values, key: float) -> "Cycles":
        centre, sums = rough_mean(chunk.values), np.zeros(SIZE)
        begun, *ends = cycles.split(chunk.values, chunk.times, keys, key, centre, sums)
        return cls(centre, sums, begun, np.reshape(ends, (2, 2)).T).checked()

    @classmethod
    def of_pairs(cls, totals: Values, lengths: Values) -> "Cycles":
        c, d, sums = totals.astype(np.float64), lengths.astype(np.float64), np.zeros(SIZE)
        with np.errstate(invalid="ignore", over="ignore"):
            centre = float(c.sum() / d.sum()) if d.sum() else 0.0
            _add(sums, centre, c - centre * d, d)
        return cls(centre, sums, False, np.zeros((2, 2))).checked()

    def checked(self) -> "Cycles":
        if not (np.isfinite(self.sums).all() and np.isfinite(self.ends).all()):
            raise Suspect
        return self

    def about(self, centre: float) -> "Cycles":
        sums, ends, step = self.sums.copy(), self.ends.copy(), centre - self.centre
        sums[YY] += step * (step * sums[DD] - 2 * sums[YD])
        sums[YD] -= step * sums[DD]
        sums[Y] -= step * sums[D]
        ends[0] -= step * ends[1]
        return Cycles(centre, sums, self.begun, ends)

    def then(self, later: "Cycles") -> "Cycles":
        centre = self.centre
        if length := self.sums[D] + later.sums[D]:
            centre += (self.sums[Y] + later.about(centre).sums[Y]) / length
        a, b = self.about(centre), later.about(centre)
        sums = a.sums + b.sums
        sums[[LONGEST, LARGEST]] = np.maximum(a.sums, b.sums)[[LONGEST, LARGEST]]
        head, tail = a.ends[:, 0], a.ends[:, 1] + b.ends[:, 1]
        if b.begun:
            seam, tail = a.ends[:, 1] + b.ends[:, 0], b.ends[:, 1]
            if a.begun:
                _add(sums, centre, seam[:1], seam[1:])
            else:
                head = seam
        return Cycles(float(centre), sums, a.begun or b.begun, np.column_stack((head, tail)))
