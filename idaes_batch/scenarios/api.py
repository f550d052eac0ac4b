"""``solve`` for a plant with scenarios: the workers, the start, and the way to its ``Solution``."""

import math
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from idaes_batch.backends import clock
from idaes_batch.backends.interrupts import stop_requested
from idaes_batch.errors import fold_alike
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule
from idaes_batch.processes.executors import Call, Caller, SeparateProcesses
from idaes_batch.processes.supervisor import STALLED, Progress, SearchWarning
from idaes_batch.results.alternatives import Alternative
from idaes_batch.results.solution import Solution, relative_gap
from idaes_batch.scenarios.budget import Budget
from idaes_batch.scenarios.cases import Outcome, reasons_for, sign_of
from idaes_batch.scenarios.designs import Purchase
from idaes_batch.scenarios.ledger import Ledger, Trial
from idaes_batch.scenarios.rounds import Rounds
from idaes_batch.search import tuning
from idaes_batch.search.conclusion import failure, verified_design, verified_solution
from idaes_batch.search.instance import Settings
from idaes_batch.verification.costs import objective_value
from idaes_batch.verification.verifier import violations


def solve_scenarios(
    plant: Plant,
    settings: Settings,
    executor: Executor | None,
    former: dict[str, Schedule],
    progress: Callable[[Progress], Any] | None,
    began: float,
) -> Solution:
    """``former`` has a schedule to start from for some or all scenarios, on one design."""
    ledger, sign = Ledger(plant, settings.gap), sign_of(plant)
    if former:
        ledger.trial(ledger.offer.purchase_in(next(iter(former.values()))), "former design", former)
    _try_doing_nothing(ledger)

    def report() -> None:
        if progress:
            objective, bound = (sign * x if math.isfinite(x) else None for x in (ledger.value, ledger.bound))
            source = ledger.best.source if ledger.best else ""
            progress(Progress(clock.now() - began, objective, bound, relative_gap(objective, bound), source))

    pool = executor or SeparateProcesses(settings.workers)
    try:
        caller = Caller(pool, 1 if clock.is_counting() else settings.workers)
        budget = Budget(ledger, caller, settings, began, report)
        rounds = Rounds(ledger, budget)
        rounds.run()
        report()
        solution = _with_design(ledger, ledger.best) if ledger.best else _without_design(ledger, budget)
    finally:
        if executor is None:
            pool.shutdown(cancel_futures=True)
    solution._tallies = ledger.tallies
    for loss in dict.fromkeys(caller.losses):
        warnings.warn(f"A part of the search failed: {loss}", SearchWarning, stacklevel=3)
        solution.messages.append(f"A part of the search failed, also when it was tried again ({loss}).")
    if stop_requested():
        solution.messages.append("The search was interrupted.")
    elif rounds.has_stalled and solution.status == "feasible":
        solution.messages.append(STALLED)
    return solution


def _with_design(ledger: Ledger, best: Trial) -> Solution:
    plant, sign, scenarios = ledger.plant, sign_of(ledger.plant), {}
    likeliest = ledger.likeliest_trial()
    for name, future in ledger.plants.items():
        schedule = best.outcomes[name].schedule
        assert schedule
        # What is best for this scenario alone is another question, so it claims no optimum.
        solution = scenarios[name] = verified_solution(future, schedule, "feasible", None, None)
        if not solution.has_schedule:
            return Solution("no_solution", messages=[f"Scenario {name}: {solution.messages[0]}"], plant=plant)
        solution.scenario = name
        solution.own_design = _alternative(ledger.alone[name], ledger.alone[name].needs, sign)
        if likeliest and name in likeliest.outcomes:
            solution.likeliest_design = _alternative(likeliest.outcomes[name], likeliest.purchase, sign)
    objective = math.fsum(ledger.probability[name] * (own.objective or 0.0) for name, own in scenarios.items())
    bound = sign * min(ledger.bound, sign * objective) + 0.0 if math.isfinite(ledger.bound) else None
    if bound is not None and math.isclose(bound, objective, rel_tol=1e-8):
        bound = objective
    notes = (("notes on scenarios", f"Scenario {n}: {text}") for n, own in scenarios.items() for text in own.messages)
    solution = Solution(
        "optimal" if ledger.is_proven else "feasible",
        objective,
        bound,
        messages=fold_alike(notes),
        plant=plant,
        _schedule=ledger.offer.equipped(Schedule(), best.purchase),
        scenarios=scenarios,
    )
    return verified_design(plant, solution)


def _alternative(outcome: Outcome, purchase: Purchase, sign: float) -> Alternative:
    if outcome.schedule is None:
        return Alternative("infeasible" if outcome.bound == math.inf else "no_solution", None, *purchase)
    return Alternative("optimal" if outcome.is_settled else "feasible", sign * outcome.value + 0.0, *purchase)


def _try_doing_nothing(ledger: Ledger) -> None:
    """It takes no search, so however many scenarios there are, a plant that need make nothing has a design."""
    nothing, outcomes = ledger.offer.purchase({}, ()), {}
    idle = ledger.offer.equipped(Schedule(), nothing)
    for name, plant in ledger.plants.items():
        if violations(plant, idle):
            return
        outcomes[name] = Outcome(sign_of(plant) * objective_value(plant, idle), schedule=idle, needs=nothing)
    trial = ledger.trial(nothing, "doing nothing")
    for name, outcome in outcomes.items():
        ledger.note(trial, name, outcome)


def _without_design(ledger: Ledger, budget: Budget) -> Solution:
    hopeless, messages = ledger.hopeless(), list[str]()
    reason = failure(
        "design for all scenarios", math.inf if budget.caller.losses else budget.time_left(), budget.settings
    )
    unsolved = hopeless or [name for name, outcome in ledger.alone.items() if outcome.schedule is None]
    verdict = "has no schedule under any design." if hopeless else "got no schedule, even with a design of its own."
    messages += fold_alike(("scenarios without a schedule", f"Scenario {name} {verdict}") for name in unsolved)
    if unsolved:
        first = unsolved[0]
        seconds = min(tuning.DIAGNOSIS_SECONDS, (1 - 2 * tuning.HAND_IN_SHARE) * budget.time_left())
        call = Call(
            reasons_for,
            (ledger.plants[first], seconds, bool(hopeless)),
            lambda reasons: messages.extend(f"Scenario {first}: {text}" for text in reasons),
        )
        budget.caller.run([call], lambda: budget.time_left() > 0 and not stop_requested())
    if ledger.bound == math.inf:
        conflict = (
            "No one design serves all scenarios. An item that is large enough for one may be too large for another: "
            "look at min_fill and min_batch, or give orders a penalty."
        )
        return Solution("infeasible", messages=messages if hopeless else [conflict, *messages], plant=ledger.plant)
    bound = sign_of(ledger.plant) * ledger.bound if math.isfinite(ledger.bound) else None
    return Solution("no_solution", bound=bound, messages=[reason, *messages], plant=ledger.plant)
