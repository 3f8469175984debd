"""Lagged sums that stay exact across joins."""

from dataclasses import dataclass

import numpy as np

from fastsim_kernels import lags, spectra
from fastsim_kernels.jit import Floats, Values
from fastsim_kernels.simd import LANES

from ..inputs.chunks import Chunk, Suspect, for_kernel
from ..storage.records import storable

# Measured: direct sums cost 1 ns per 32 lags, transforms in lanes 2 to 3 ns, and SciPy's 5 to 7 ns.
FEWEST_IN_LANES, MOST_DIRECT = 65, 128
IN_LANES, FEWEST_BLOCKS = (4**4, 4**5, 4**6, 4**7), 64  # block sizes; shorter traces would be mostly padding
FFT_POINTS = 2**15  # transformed at once: with their spectra they stay in L2


def rough_mean(values: Values) -> float:
    """A centre from a sample. For a constant it is that constant exactly."""
    sample = values[:: len(values) // 64 | 1].astype(np.float64)
    with np.errstate(invalid="ignore", over="ignore"):
        return float(sample[0] + np.mean(sample - sample[0]))


def _in_lanes(values: Values, centre: float, size: int) -> tuple[float, Floats]:
    """The products up to the lag `size`, a power of 4."""
    turns = np.exp(-1j * np.pi / size * np.arange(2 * size)).view(np.float64)
    room = np.zeros(6 * size * spectra.WIDTH + LANES)
    skip = -(room.ctypes.data // 8) % LANES  # a load across two cache lines costs double
    rows = room[skip : skip - LANES].reshape(6, -1)
    total = spectra.cross_spectra(values, centre, turns, rows[:4], rows[4:])
    if not np.isfinite(rows[4:]).all():
        raise Suspect
    scrambled = rows[4:].reshape(2, size, 2, LANES).sum(axis=3).view(np.complex128)
    digits = scrambled.reshape(2, *[4] * (size.bit_length() // 2))
    return total, np.fft.ifft(digits.T.ravel()).real  # reversing the digits puts the frequencies in order


def _by_fft(values: Values, centre: float, max_lag: int) -> tuple[float, Floats]:
    """Blocks are at least max_lag long, so a product lies within a block or between two neighbours."""
    from scipy import fft

    half = max(256, 1 << (max_lag - 1).bit_length())
    rows = max(1, min(FFT_POINTS // (2 * half), -(-len(values) // half)))
    blocks = np.empty((rows, 2 * half))
    power, cross, previous = np.zeros(half + 1), np.zeros(2 * half + 2), np.zeros(2 * half + 2)
    total = 0.0
    for start in range(0, len(values), rows * half):
        total += lags.pad_blocks(values, start, centre, blocks)
        found = fft.rfft(blocks).view(np.float64)
        lags.add_spectra(found, previous, power, cross)
        previous = found[-1]
    if not np.isfinite(power).all():
        raise Suspect
    shifted = cross.view(np.complex128) * np.resize([1.0, -1.0], half + 1)  # a delay of half the length
    return total, fft.irfft(power + shifted)[: max_lag + 1]


def _products(values: Values, centre: float, max_lag: int) -> tuple[float, Floats]:
    """The sum of deviations from `centre`, and the sums of their products at lags 0 to max_lag."""
    reach = min(max_lag, len(values) - 1)
    products = np.zeros(max_lag + lags.TILE + 1)
    size = next((size for size in IN_LANES if reach <= size <= len(values) / FEWEST_BLOCKS), None)
    if reach >= FEWEST_IN_LANES and size:
        total, found = _in_lanes(values, centre, size)
        products[: reach + 1] = found[: reach + 1]
    elif reach > MOST_DIRECT:
        total, products[: reach + 1] = _by_fft(values, centre, reach)
    else:
        total = lags.direct(values, centre, products[: reach + -reach % lags.TILE + 1])
    return total, products[: max_lag + 1]


@storable("Lags")
@dataclass(frozen=True)
class Lags:
    """Sums about `centre`, and the values at each end that a neighbour's lags reach."""

    n: int
    centre: float
    total: float
    products: Floats
    head: Floats
    tail: Floats

    @classmethod
    def of(cls, chunk: Chunk, max_lag: int) -> "Lags":
        values, centre = chunk.values, rough_mean(chunk.values)
        total, products = _products(values, centre, max_lag)
        if not np.isfinite(products[0]):
            raise Suspect
        if total * (total / len(values)) > products[0] / 2:  # the sample misled: the sums would cancel
            centre += total / len(values)
            total, products = _products(values, centre, max_lag)
        head, tail = values[:max_lag].astype(np.float64), values[-max_lag:].astype(np.float64)
        return cls(len(values), centre, total, products, head, tail)

    def at_ends(self, offset: float, power: int) -> tuple[Floats, Floats]:
        """For each lag k, the sums of (x - centre - offset) ** power over the first k and the last k."""
        sums = np.zeros((2, len(self.products)))
        ends = np.array([self.head, self.tail[::-1]]) - self.centre - offset
        sums[:, 1 : len(self.head) + 1] = ends**power
        first, last = np.cumsum(sums, axis=1)
        return first, last

    def about(self, offset: float) -> Floats:
        """The products about centre + offset."""
        pairs = self.n - np.arange(len(self.products))
        first, last = self.at_ends(0.0, 1)
        moved = self.products - offset * (2 * self.total - first - last) + pairs * offset * offset
        return np.where(pairs > 0, moved, 0.0)

    def then(self, later: "Lags") -> "Lags":
        n, max_lag = self.n + later.n, len(self.products) - 1
        centre = self.centre + (self.total + later.total + later.n * (later.centre - self.centre)) / n
        total = sum(part.total - part.n * (centre - part.centre) for part in (self, later))
        products = self.about(centre - self.centre) + later.about(centre - later.centre)
        seam = np.concatenate((self.tail, later.head))
        for sign, values in ((1, seam), (-1, self.tail), (-1, later.head)):
            products[1:] += sign * _products(for_kernel(values), centre, max_lag)[1][1:]
        head = np.concatenate((self.head, later.head))[:max_lag]
        return Lags(n, centre, total, products, head, np.concatenate((self.tail, later.tail))[-max_lag:])
