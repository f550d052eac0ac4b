"""Exact times, amounts and sizes for a drafted order of batches, by linear programming.

The draft need not be valid: its times only say what comes before what. Curved laws are replaced by tangents, which are
moved until they touch.
"""

from dataclasses import replace

from idaes_batch.problem.core import Problem
from idaes_batch.problem.features import Feature
from idaes_batch.problem.schedule import Schedule
from idaes_batch.search import tuning
from idaes_batch.search.messages import Found
from idaes_batch.search.models.timing.programme import Timing
from idaes_batch.search.models.year.retime import retime_year
from idaes_batch.search.state import SearchState, within_gap

# How far amounts and sizes may move in each round of tangents, as a share of their range.
TRUST = (1.0, 0.3, 0.1, 0.03, 0.01, 2e-3, 2e-4, 1e-5, 1e-7)


def refine(state: SearchState, draft: Schedule, source: str, rounds: int = tuning.RETIMING_ROUNDS) -> Found | None:
    """Re-time a draft for as long as that pays, and offer the result. Returns the best valid form of the draft."""
    given = state.appraise(draft, source)
    best, failures = None, 0
    for attempt in range(rounds):
        if failures == 2 or (best and state.time_left() < 0):
            break
        latest = best or given
        timed = retime(
            state.problem,
            latest.schedule if latest else draft,
            state.allow(tuning.RETIMING_SECONDS),
            loosen=attempt % 2 == 0,
        )
        found = state.appraise(timed, source) if timed else None
        failures = 0 if found and (latest is None or not within_gap(latest.value, found.value, 1e-7)) else failures + 1
        # A valid draft may owe its last digits to a solver's tolerance, so a re-timed equal is preferred to it.
        if found and (latest is None or within_gap(found.value, latest.value, 1e-9 if best else 1e-5)):
            best = found
            state.submit(best)
    if best is None and given:
        state.submit(given)
    return best or given


def retime(problem: Problem, draft: Schedule, seconds: float, loosen: bool) -> Schedule | None:
    """With ``loosen``, times are freer and amounts less so; see ``timing.stocks``."""
    unknown = {Feature.UNMIXED, Feature.ROUNDED_STARTS, *[Feature.VESSEL_CHANGEOVERS] * bool(problem.year)}
    if not problem.features.isdisjoint(unknown):
        # The programme knows nothing of lots or of round times, nor of washes on a circle.
        return None
    if problem.year:
        return retime_year(problem, draft, seconds, loosen)
    result = None
    for trust in TRUST if problem.has_curves else TRUST[:1]:
        timing = Timing(problem, draft, loosen, trust)
        x = timing.solve(seconds)
        if x is None:
            return result
        result = timing.schedule(x)
        # The order stays that of the draft, whose times may tie where the solution's do not.
        amounts = (old._replace(amount=new.amount) for old, new in zip(draft.batches, result.batches, strict=True))
        moved = max(
            (abs(old.amount - new.amount) for old, new in zip(draft.batches, result.batches, strict=True)), default=0
        )
        if moved < 1e-7 and result.equipment == draft.equipment:
            break
        draft = replace(draft, batches=tuple(amounts), equipment=result.equipment)
    return result
