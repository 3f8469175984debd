"""An interval that holds however often it is looked at, for candidates that ran in random order.

A block is one order of the candidates and then its reverse. Either of two is as likely to have had the
other's places, so their difference in a block is symmetric about the true one, whatever the machine did
meanwhile. A bet on its side of a supposed centre is then fair, and by Ville's inequality the winnings of fair
bets ever reach 1 / a with a chance of at most a. The interval holds the centres against which no bettor has
won that much.

See Waudby-Smith and Ramdas (2024), Estimating means of bounded random variables by betting, JRSS B 86.
"""

import math

import numpy as np

from fastsim_kernels.jit import Floats

# The share of its capital that each bettor stakes. The bold ones settle a plain case in eight blocks.
STAKES = np.array([0.97, 0.8, 0.55, 0.3, 0.14, 0.06])
FIRST_SCALE, LEAST_SCALE = 0.02, 1e-9  # of a difference of logarithms that wins or loses the whole stake
SCALE_BLOCKS, SCALE_MULTIPLE = 64, 2.5  # later scales are this many median deviations of the last blocks
FURTHEST = 50.0  # from the centre; an interval that reaches it is unbounded


class Bets:
    """On the differences of one pair's logarithms, block by block."""

    def __init__(self) -> None:
        self.gaps: list[float] = []
        self._scales: list[float] = []

    def add(self, gap: float) -> None:
        """The scale of a bet is fixed before its block is seen."""
        recent, scale = np.array(self.gaps[-SCALE_BLOCKS:]), FIRST_SCALE
        if len(recent) >= 3:
            scale = max(SCALE_MULTIPLE * float(np.median(np.abs(recent - np.median(recent)))), LEAST_SCALE)
        self._scales.append(scale)
        self.gaps.append(gap)

    def keep(self, blocks: int) -> None:
        del self.gaps[blocks:], self._scales[blocks:]

    def _gains(self, centre: float) -> Floats:
        gains: Floats = np.clip((np.array(self.gaps) - centre) / self._scales, -1, 1)
        return gains

    def _log_capital(self, centre: float, side: int) -> float:
        """Of the average bettor on that `side` of the centre."""
        logs = np.log1p(side * np.outer(STAKES, self._gains(centre))).sum(axis=1)
        return float(np.logaddexp.reduce(logs)) - math.log(len(STAKES))

    def exceeds(self, centre: float, side: int, risk: float) -> bool:
        """Whether the true difference is shown to lie on that `side`, at the two-sided `risk`."""
        return self._log_capital(centre, side) >= math.log(2 / risk)

    def interval(self, risk: float) -> tuple[float, float, float]:
        """The centre, at which the gains cancel, and the ends."""
        from scipy.optimize import brentq

        low, high = min(self.gaps) - FURTHEST, max(self.gaps) + FURTHEST
        centre = brentq(lambda x: self._gains(x).sum(), low, high)

        def end(side: int, far: float) -> float:
            if not self.exceeds(far, side, risk):
                return -side * math.inf
            return float(brentq(lambda x: self._log_capital(x, side) - math.log(2 / risk), far, centre))

        return centre, end(1, low), end(-1, high)
