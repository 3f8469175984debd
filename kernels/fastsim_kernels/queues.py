"""First-come, first-served queues. Customer i needs services[i], and the next arrives gaps[i] later."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .jit import Floats, Indices, Values, inlined, kernel
from .simd import (
    LANES,
    delayed,
    first,
    first_lane,
    last,
    load,
    maximum,
    minimum,
    moved_up,
    partial_minima,
    partial_sums,
    splat,
    store,
)
from .variates import VARIATE_BLOCK

Flags = NDArray[np.bool_]
Arrivals = NDArray[np.int32]

FEW_SERVERS = 2 * LANES  # whose times fit in two vectors
MERGES = 4  # that run side by side, so that each hides the others' wait for its next comparison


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
def timetable(
    gaps: Floats, waits: Floats, services: Floats, latest: float, arrivals: Floats, departures: Floats
) -> None:
    """When one server's customers come and go, after an earlier one who leaves at `latest`.

    `arrivals` ends with the one after the last.
    """
    clock = 0.0
    for i in range(gaps.size):
        leaves = clock + (waits[i] + services[i])
        latest = leaves if leaves > latest else latest  # rounding could swap two departures
        arrivals[i], departures[i] = clock, latest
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
def serve_few(
    gaps: Floats,
    services: Floats,
    servers: int,
    arrivals: Floats,
    departures: Floats,
    size: int,
    waits: Floats,
) -> None:
    """As `serve`, for at most FEW_SERVERS and no balking. It also fills `arrivals`. `waits` may be `gaps`.

    The last departures are when the servers come free. They stay sorted in two vectors, so that a customer
    takes the first and puts its own in place without a branch.
    """
    clock, done = 0.0, 0
    while done < gaps.size and size < servers:
        arrivals[done], gap = clock, gaps[done]
        waits[done] = admit(departures, size, servers, clock, services[done]) - clock
        clock, done, size = clock + gap, done + 1, size + 1
    if done < gaps.size:
        free, gone = np.full(FEW_SERVERS, np.inf), size - servers
        for k in range(servers):
            free[k] = departures[gone + k]
        early, late = load(free, 0), load(free, LANES)
        for i in range(done, gaps.size):
            row, gap = np.uint64(i), gaps[np.uint64(i)]
            start = maximum(first(early), splat(clock))
            arrivals[row], waits[row] = clock, first_lane(start) - clock
            departures[np.uint64(gone)] = first_lane(early)
            leaves = start + splat(services[row])
            early = minimum(maximum(early, leaves), moved_up(early, late))
            late = minimum(maximum(late, leaves), moved_up(late, splat(np.inf)))
            clock, gone = clock + gap, gone + 1
        store(free, 0, early)
        store(free, LANES, late)
        for k in range(servers):
            departures[gone + k] = free[k]
    arrivals[gaps.size] = clock


@inlined
def _event(
    place: Any, arrivals: Floats, departures: Floats, times: Floats, arrived: Arrivals
) -> tuple[Any, Any]:
    """Write the event that follows `place`, a pair of counts of arrivals and of all events."""
    came, row = place
    arrival, departure = arrivals[came], departures[row - came]
    came += np.uint64(arrival < departure)
    times[row], arrived[row] = arrival if arrival < departure else departure, came
    return came, row + np.uint64(1)


@kernel
def merge_events(
    arrivals: Floats, departures: Floats, places: Indices, times: Floats, arrived: Arrivals
) -> None:
    """Merge sorted arrivals and departures into the time of each event, and the arrivals up to and with it.

    Row k of `places` counts the arrivals and the events before part k of MERGES, and the last row all of
    them. Both inputs must go on for one more, later time.
    """
    ends = places[:, 1]
    shortest = ends[1] - ends[0]
    for k in range(1, MERGES):
        shortest = min(shortest, ends[k + 1] - ends[k])
    a = np.uint64(places[0, 0]), np.uint64(places[0, 1])
    b = np.uint64(places[1, 0]), np.uint64(places[1, 1])
    c = np.uint64(places[2, 0]), np.uint64(places[2, 1])
    d = np.uint64(places[3, 0]), np.uint64(places[3, 1])
    for _ in range(shortest):
        a = _event(a, arrivals, departures, times, arrived)
        b = _event(b, arrivals, departures, times, arrived)
        c = _event(c, arrivals, departures, times, arrived)
        d = _event(d, arrivals, departures, times, arrived)
    for k, place in enumerate((a, b, c, d)):
        for _ in range(ends[k] + shortest, ends[k + 1]):
            place = _event(place, arrivals, departures, times, arrived)


@kernel
def waiting_and_busy(
    arrived: Arrivals, joined: Arrivals, present: int, servers: int, waiting: Values, busy: Values
) -> None:
    """After each event, from those who have arrived and joined by then. Every other event is a departure."""
    for row in range(arrived.size):
        count = np.int32(present + joined[row] - (row + 1 - arrived[row]))
        served = min(count, np.int32(servers))
        waiting[row], busy[row] = np.int32(count - served), served


@kernel
def work_found(gaps: Floats, services: Floats, free: Floats, waits: Floats, works: Floats) -> None:
    """Each arrival's wait, and the work in the system that it finds. `works` ends with that of one more.

    `free` starts with how long each server will be busy, in order.
    """
    works[0] = free.sum()
    for i in range(gaps.size):
        waits[i], work = free[0], 0.0
        busy_for, k = free[0] + services[i], 0
        while k + 1 < free.size and free[k + 1] < busy_for:
            free[k], k = free[k + 1], k + 1
        free[k] = busy_for
        for k in range(free.size):
            free[k] = max(free[k] - gaps[i], 0.0)
            work += free[k]
        works[i + 1] = work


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
