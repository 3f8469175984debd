"""Markov models: slotted ALOHA, machine repair, and AR(1)."""

import math
from collections.abc import Collection
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from fastsim_kernels import processes, variates
from fastsim_kernels.jit import Floats
from fastsim_kernels.processes import Words

from .. import arguments
from ..storage.records import storable
from .distributions import Exponential
from .parameters import chance, optional, span, whole
from .protocol import BuiltIn, Series, Step, Traits
from .streams import Streams, vectors_of

MOST_NODES, WORD = 512, 64


@storable("Aloha")
@dataclass(frozen=True)
class Aloha(BuiltIn):
    """Slotted ALOHA, from idle nodes. A step is one slot.

    Parameters
    ----------
    nodes : int
        How many share the channel, up to 512.
    new_message : float
        An idle node's chance to gain a message in a slot.
    refrain : float
        An active node's chance not to send in a slot.

    Notes
    -----
    Each idle node may gain a message, and then each active node may send. A lone sender succeeds and goes
    idle. The metrics are the number of `active` nodes after the slot, and the `throughput` of successes
    per slot.

    References
    ----------
    Roberts (1975), ALOHA packet system with and without slots and capture, Computer Communication Review
    5.

    Examples
    --------
    >>> fs.models.Aloha(nodes=1, new_message=0.5, refrain=0).exact()
    {'active': 0.0, 'throughput': 0.5}
    """

    nodes: int = 4
    new_message: float = 0.2
    refrain: float = 0.3

    metrics = ("active", "throughput")

    def __post_init__(self) -> None:
        self._check(nodes=whole(1, MOST_NODES), new_message=chance, refrain=chance)
        if self.new_message == 0:
            raise ValueError("new_message must be above 0, or nothing ever happens.")

    def start(self) -> Words:
        return np.zeros(-(-self.nodes // WORD), np.uint64)

    def _flips(self, streams: Streams, name: str, n: int, probability: float) -> Words:
        words = -(-n // (WORD // self.nodes)) if self.nodes <= WORD else n * -(-self.nodes // WORD)
        flips = vectors_of(streams).fill(
            name, words, variates.coin_flips, probability, vectors_of(streams).lanes(f"{name}, ties")
        )
        return flips.view(np.uint64)

    def advance(self, state: Words, streams: Streams, n: int, wanted: Collection[str] | None = None) -> Step:
        gains = self._flips(streams, "messages", n, self.new_message)
        sends = self._flips(streams, "sending", n, 1 - self.refrain)
        nodes, (active, successes) = (
            state.copy(),
            vectors_of(streams).buffer("counts", 2 * n, np.float32).reshape(2, n),
        )
        kernel = processes.aloha_in_a_word if len(nodes) == 1 else processes.aloha
        kernel(self.nodes, nodes, gains, sends, active, successes)
        return nodes, {"active": active, "throughput": successes}

    def distribution(self) -> Floats:
        """The exact steady-state chance of 0, 1, ... active nodes."""
        from scipy import stats

        counts = np.arange(self.nodes + 1)
        gained = stats.binom.pmf(
            counts - counts[:, np.newaxis], self.nodes - counts[:, np.newaxis], self.new_message
        )
        success = stats.binom.pmf(1, counts, 1 - self.refrain)
        moves = gained * (1 - success)
        moves[:, :-1] += (gained * success)[:, 1:]
        # The count falls by at most 1 a slot, so the flow across each cut gives the next chance.
        shares: Floats = np.eye(1, self.nodes + 1)[0]
        for k in counts[1:]:
            upward = shares[:k] @ moves[:k, k:].sum(axis=1)
            if upward:
                shares *= moves[k, k - 1]
                shares[k] = upward
                shares /= shares.sum()
        return shares

    def exact(self) -> dict[str, float]:
        shares = self.distribution()
        active, idle = (float(shares @ np.arange(self.nodes + 1)[::step]) for step in (1, -1))
        return {"active": active, "throughput": self.new_message * idle}  # what comes in goes out


@storable("MachineRepair")
@dataclass(frozen=True)
class MachineRepair(BuiltIn):
    """Two machines. The repairer is called only when both are down, and stays until both are up.

    Parameters
    ----------
    mean_up : float
        A machine's mean time to failure.
    mean_repair : float
        The mean time of one repair.

    Notes
    -----
    Times are exponential, and a step is one failure or repair. The metric `both_up` is the share of time
    that both are up. Its interval is by default regenerative: a cycle begins whenever both go down.

    Examples
    --------
    >>> round(fs.models.MachineRepair(mean_up=1, mean_repair=0.5).exact()["both_up"], 4)
    0.1818
    """

    mean_up: float = 1.0
    mean_repair: float = 0.5

    metrics = ("both_up",)

    def __post_init__(self) -> None:
        self._check(mean_up=span, mean_repair=span)

    def _traits(self) -> Traits:
        return Traits(method="regenerative", regenerates=True)

    def advance(
        self, state: Floats | None, streams: Streams, n: int, wanted: Collection[str] | None = None
    ) -> Step:
        life = Exponential(self.mean_up)
        left = (
            np.append(np.sort(life.draw(streams, "first lives", 2)), np.inf)
            if state is None
            else state.copy()
        )
        lives, repairs = (
            life.draw(streams, "lives", n),
            Exponential(self.mean_repair).draw(streams, "repairs", n),
        )
        times, up = (
            vectors_of(streams).buffer("times", n + 1),
            vectors_of(streams).buffer("counts", n, np.float32),
        )
        processes.machine_repair(left, lives, repairs, times, up)
        return left, {"both_up": Series(up == 2, times, up == 0)}

    def exact(self) -> dict[str, float]:
        up, repair = self.mean_up, self.mean_repair
        visit = repair * (2 + repair / up)  # two repairs, and one more for each failure during the second
        return {"both_up": up / 2 / (up / 2 + up + visit)}


@storable("AR1")
@dataclass(frozen=True)
class AR1(BuiltIn):
    """A normal series with the lag-1 correlation `phi`. It starts at `initial`, or in its steady state.

    Parameters
    ----------
    phi : float
        Strictly between -1 and 1.
    mean : float
        The steady-state mean.
    std : float
        The steady-state standard deviation.
    initial : float, optional
        The first value.

    Notes
    -----
    The one metric is `value`. Its mean is known, and the variance of a long average is (1 + phi) / (1 -
    phi) times that of independent values.

    Examples
    --------
    >>> fs.models.AR1(phi=0.5, mean=3).exact()
    {'value': 3.0}
    """

    phi: float = 0.9
    mean: float = 0.0
    std: float = 1.0
    initial: float | None = None

    metrics = ("value",)

    def __post_init__(self) -> None:
        self._check(phi=arguments.finite, mean=arguments.finite, std=span, initial=optional(arguments.finite))
        if not -1 < self.phi < 1:
            raise ValueError(f"phi must lie strictly between -1 and 1 for a steady state, not {self.phi!r}.")

    def start(self) -> float | None:
        return None if self.initial is None else self.initial - self.mean

    def advance(
        self, state: float | None, streams: Streams, n: int, wanted: Collection[str] | None = None
    ) -> Step:
        if state is None:
            state = self.std * streams["start"].standard_normal()
        shock = self.std * math.sqrt(1 - self.phi**2)
        values = vectors_of(streams).fill("shocks", n, variates.normal, 0.0, shock, -math.inf)[:n]
        return processes.autoregress(state, self.phi, self.mean, values), {"value": values}

    def exact(self) -> dict[str, float]:
        return {"value": self.mean}

    def exact_quantile(self, metric: str, p: float) -> float | None:
        return NormalDist(self.mean, self.std).inv_cdf(arguments.probability("p", p))
