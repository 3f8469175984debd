"""First-come, first-served queues. Customer i needs services[i], and the next arrives gaps[i] later."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Indices, Values, kernel
from .simd import LANES, delayed, last, load, maximum, partial_minima, partial_sums, splat, store
from .variates import VARIATE_BLOCK

Flags = NDArray[np.bool_]


@kernel
def lindley(wait: float, gaps: Floats, services: Floats, waits: Floats) -> None:
    """One server's waits, of which the first is `wait`. The arrays are padded to whole vectors.

    With the partial sums S of service less gap, a wait is the larger of wait + S and S - min S. So eight
    customers depend on the last eight through one sum and one maximum.
    """
    before = splat(wait)
    for start in range(0, waits.size, VARIATE_BLOCK):
        stop = min(start + VARIATE_BLOCK, waits.size)
        for i in range(start, stop, LANES):
            store(waits, i, partial_sums(load(services, i) - load(gaps, i)))
        for i in range(start, stop, LANES):
            sums = load(waits, i)
            after = maximum(before + sums, sums - partial_minima(sums))
            store(waits, i, delayed(before, after))
            before = last(after)


@kernel
def timetable(gaps: Floats, waits: Floats, services: Floats, arrivals: Floats, departures: Floats) -> None:
    """When one server's customers come and go. `arrivals` ends with the one after the last."""
    clock = 0.0
    for i in range(gaps.size):
        arrivals[i], departures[i] = clock, clock + (waits[i] + services[i])
        clock += gaps[i]
    arrivals[gaps.size] = clock


@kernel
def admit(departures: Floats, size: int, servers: int, arrival: float, service: float) -> float:
    """Put a customer's departure among the `size` sorted ones, and return when its service starts."""
    start = max(arrival, departures[size - servers]) if size >= servers else arrival
    while size and departures[size - 1] > start + service:
        departures[size] = departures[size - 1]
        size -= 1
    departures[size] = start + service
    return start


@kernel
def serve(
    arrivals: Floats,
    services: Floats,
    servers: int,
    balking: tuple[int, Flags],
    departures: Floats,
    size: int,
    out: tuple[Floats, Flags, Flags],
) -> int:
    """Any number of servers. `departures` starts with those of the `size` customers present.

    `balking` is the number present above which the customers marked as impatient leave. `out` takes each
    one's wait, whether it joined, and whether it found nobody. Returns the new size of `departures`.
    """
    (crowd, impatient), (waits, joined, alone) = balking, out
    for i in range(services.size):
        now = arrivals[i]
        alone[i] = size == 0 or departures[size - 1] <= now
        joined[i] = not (size > crowd and impatient[i] and departures[size - 1 - crowd] > now)
        if joined[i]:
            waits[i] = admit(departures, size, servers, now, services[i]) - now
            size += 1
    return size


@kernel
def occupancy(
    arrivals: Indices, departures: Indices, joined: Flags | None, present: int, times: Indices, counts: Values
) -> int:
    """Merge arrivals and departures into the number present after each event. Returns how many there were.

    Times are the bits of floats, which compare alike and faster. The last arrival only ends the trace.
    Both inputs are followed by an infinity, and the departures by two.
    """
    one: Any = np.uint64(1)
    i = j = row = np.uint64(0)
    end, arrival, departure, clock = np.uint64(arrivals.size - 2), arrivals[0], departures[0], 0
    while (i < end) | (departure <= arrival):
        leaves = departure <= arrival
        clock = max(clock, min(arrival, departure))  # rounding can swap two departures
        present += ((1 if joined is None else joined[min(i, end - one)]) & ~leaves) - leaves
        times[row], counts[row] = clock, present
        # Both successors are loaded before the choice, which is unpredictable and so made by a mask.
        mask = -np.int64(leaves)
        arrival = arrivals[i + one] ^ ((arrivals[i + one] ^ arrival) & mask)
        departure ^= (departures[j + one] ^ departure) & mask
        i, j, row = i + np.uint64(not leaves), j + np.uint64(leaves), row + one
    times[row] = max(clock, arrival)
    return int(row)


@kernel
def serve_days(gaps: Floats, services: Floats, closes: float, free: Floats, days: Floats) -> bool:
    """Row j of the inputs is the next customer of every day, a column each. Returns whether any is open.

    `free` has a sorted row for each day, of when its servers finish. The rows of
    `days` are the clock, the number of customers and their total wait.
    """
    servers = free.shape[1]
    for j in range(gaps.shape[0]):
        for day in range(days.shape[1]):
            now = days[0, day] = days[0, day] + gaps[j, day]
            if now <= closes:
                start, k = max(now, free[day, 0]), 0
                while k + 1 < servers and free[day, k + 1] < start + services[j, day]:
                    free[day, k] = free[day, k + 1]
                    k += 1
                free[day, k] = start + services[j, day]
                days[1, day] += 1
                days[2, day] += start - now
    return bool(days[0].min() <= closes)
