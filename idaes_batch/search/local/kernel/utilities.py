"""What batches and cleanings draw: whether there is enough, and what it costs at that time."""

from idaes_batch.problem.hours import TIME_TOL
from idaes_batch.search.local.kernel.calendars import advance, clear_from, first_ending_after, retreat
from idaes_batch.search.local.kernel.profiles import claim, free_from
from idaes_batch.search.local.kernel.rows import FOREVER, Changeover, Law, Mode, Phase, Price, Tables


def value(law: Law, amount: float) -> float:
    return law.fixed + law.coefficient * (amount if law.exponent == 1.0 else amount**law.exponent)


def cleaning_start(t: Tables, change: Changeover, start: float) -> float:
    """The first time from this one on at which the crew is free for long enough."""
    while change.is_timed and start < FOREVER:
        clear = clear_from(t.windows, change.dry0, change.dry1, start, start + change.time)
        for k in range(change.uses0, change.uses1):
            rate = t.laws[k]
            clear = max(clear, free_from(t.steps, t.resources[rate.resource], start, start + change.time, rate.fixed))
        if clear == start:
            break
        start = clear
    return start


def book_crew(t: Tables, change: Changeover, start: float, sign: float) -> None:
    for k in range(change.uses0, change.uses1):
        claim(t, t.laws[k].resource, start, start + change.time, sign * t.laws[k].fixed, -1)


def use_rate(
    t: Tables, mode: Mode, law: Law, dry0: int, dry1: int, amount: float, since: float, end: float, books: bool
) -> float:
    """Book it in each spell of work, or else return the time until which it cannot be had: -FOREVER if it can."""
    clear, since = -FOREVER, max(since, 0.0)
    pause = first_ending_after(t.windows, mode.shut0, mode.shut1, since) if mode.pauses else mode.shut1
    while since < end:
        until = min(end, t.windows[pause].since) if pause < mode.shut1 else end
        if books and law.resource >= 0:
            claim(t, law.resource, since, until, value(law, amount), -1)
        elif not books and until > since + TIME_TOL:
            free = clear_from(t.windows, dry0, dry1, since, until)
            if law.resource >= 0:
                free = max(free, free_from(t.steps, t.resources[law.resource], since, until, value(law, amount)))
            clear = max(clear, free) if free > since else clear
        since = t.windows[pause].until if pause < mode.shut1 else end
        pause += 1
    return clear


def span_of(phase: Phase, work: float) -> tuple[float, float]:
    since = min(max(phase.since + work if phase.since < 0 else phase.since, 0.0), work)
    return since, min(max(phase.until + work if phase.until < 0 else phase.until, since), work)


def use_utilities(t: Tables, mode: Mode, amount: float, start: float, end: float, books: bool) -> float:
    """Book them, or else return the first start that is worth a try. That is this one, if none of them is short."""
    clear = start
    for k in range(mode.uses0, mode.uses1):
        clear = max(clear, use_rate(t, mode, t.laws[k], 0, 0, amount, start, end, books))
    for k in range(mode.phases0, mode.phases1):
        phase = t.phases[k]
        first, last = span_of(phase, value(t.laws[mode.duration], amount))
        since, until = advance(t.windows, mode, start, first), advance(t.windows, mode, start, last)
        free = use_rate(t, mode, t.laws[phase.rate], phase.dry0, phase.dry1, amount, since, until, books)
        if free > -FOREVER:
            clear = max(clear, retreat(t.windows, mode, free, first), start + 2 * TIME_TOL)
    return clear


def price_at(prices: list[Price], low: int, high: int, time: float) -> int:
    while high - low > 1:
        middle = (low + high) // 2
        if prices[middle].since <= time + TIME_TOL:
            low = middle
        else:
            high = middle
    return low


def cost_until(prices: list[Price], phase: Phase, time: float) -> float:
    row = prices[price_at(prices, phase.prices0, phase.prices1, time)]
    return row.total + row.price * (max(time, 0.0) - row.since)


def surcharge(t: Tables, mode: Mode, amount: float, start: float) -> float:
    """What a batch's phases cost."""
    cost = 0.0
    for k in range(mode.phases0, mode.phases1):
        phase = t.phases[k]
        if phase.prices0 < phase.prices1:
            first, last = span_of(phase, value(t.laws[mode.duration], amount))
            since, until = advance(t.windows, mode, start, first), advance(t.windows, mode, start, last)
            total = cost_until(t.prices, phase, until) - cost_until(t.prices, phase, since)
            pause = first_ending_after(t.windows, mode.shut0, mode.shut1, since) if mode.pauses else mode.shut1
            while pause < mode.shut1 and t.windows[pause].since < until - TIME_TOL:
                shut = t.windows[pause]
                total -= cost_until(t.prices, phase, shut.until) - cost_until(t.prices, phase, shut.since)
                pause += 1
            cost += total * value(t.laws[phase.rate], amount)
    return cost


def next_cheaper(t: Tables, mode: Mode, start: float, work: float) -> float:
    """The next start at which one of the phases begins just as its price falls."""
    later = FOREVER
    for k in range(mode.phases0, mode.phases1):
        phase = t.phases[k]
        first = span_of(phase, work)[0]
        begins = advance(t.windows, mode, start, first)
        for p in range(price_at(t.prices, phase.prices0, phase.prices1, begins) + 1, phase.prices1):
            if t.prices[p].price < t.prices[p - 1].price:
                later = min(later, retreat(t.windows, mode, t.prices[p].since, first))
                break
    return later
