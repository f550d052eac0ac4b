"""When a batch may start, work and leave: what ``Hours`` does, on tables."""

from idaes_batch.problem.hours import TIME_TOL, WORTH_RESUMING
from idaes_batch.search.local.kernel.rows import FOREVER, Mode, Placement, Tables, Window


def first_ending_after(windows: list[Window], low: int, high: int, time: float) -> int:
    while low < high:
        middle = (low + high) // 2
        if windows[middle].until > time + TIME_TOL:
            high = middle
        else:
            low = middle + 1
    return low


def clear_from(windows: list[Window], low: int, high: int, start: float, end: float) -> float:
    """The end of the first window that reaches into this period, or else its start."""
    k = first_ending_after(windows, low, high, start)
    return windows[k].until if k < high and windows[k].since < end - TIME_TOL else start


def next_open(windows: list[Window], mode: Mode, time: float) -> float:
    return clear_from(windows, mode.shut0, mode.shut1, time, time)


def advance(windows: list[Window], mode: Mode, start: float, work: float) -> float:
    if mode.pauses:
        for k in range(first_ending_after(windows, mode.shut0, mode.shut1, start), mode.shut1):
            before_closing = max(windows[k].since - start, 0.0)
            if work <= before_closing + TIME_TOL:
                break
            start, work = windows[k].until, work - before_closing
    return start + work


def retreat(windows: list[Window], mode: Mode, end: float, work: float) -> float:
    if mode.pauses:
        for k in range(first_ending_after(windows, mode.shut0, mode.shut1, end) - 1, mode.shut0 - 1, -1):
            since_opening = max(end - windows[k].until, 0.0)
            if work <= since_opening + TIME_TOL:
                break
            end, work = windows[k].since, work - since_opening
    return end - work


def next_step(time: float, step: float, origin: float) -> float:
    return origin - step * ((origin - time + TIME_TOL) // step) if step > 0 else time


def whole_steps(length: float, step: float) -> float:
    return step * ((length + TIME_TOL) // step) if step > 0 else length


def first_fit(
    t: Tables, mode: Mode, own: Placement, start: float, work: float, step: float, limit: float
) -> tuple[float, float, float]:
    """The first start from this one on, its end, and its discharge. It is gone by ``limit``."""
    windows, leave, stays = t.windows, own.leave, own.stays
    while start + work <= limit:
        start = next_open(windows, mode, start)
        rounded = next_step(start, step, t.head[0].origin)
        if rounded > start + TIME_TOL:
            start = rounded
            continue
        end = advance(windows, mode, start, work)
        discharge = next_open(windows, mode, max(end, leave))
        if max(discharge, stays) > limit:
            break
        if discharge - end > mode.hold + TIME_TOL:
            end = discharge - mode.hold
            reopens = clear_from(windows, mode.shut0, mode.shut1, end - WORTH_RESUMING * work, end)
            if mode.pauses and reopens > end - WORTH_RESUMING * work:
                # A pause with a sliver of work left would only be storage in disguise.
                end = reopens + WORTH_RESUMING * work
            start = max(retreat(windows, mode, end, work), start + 2 * TIME_TOL)
            continue
        clear = clear_from(windows, mode.away0, mode.away1, start, max(discharge, stays))
        clear = max(clear, clear_from(windows, mode.dry0, mode.dry1, start, end))
        if clear == start:
            return start, end, discharge
        start = clear
    return FOREVER, FOREVER, FOREVER
