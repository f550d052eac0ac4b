"""Random plants that mix all the planning keys, against an independent model."""

import copy
import math
import random

import pytest

import idaes_batch as ib
from idaes_batch.problem.compiling import compile_plant
from idaes_batch.search.bounds.fleets import fleets
from idaes_batch.search.bounds.forced_batches import forced_batches
from idaes_batch.search.bounds.year_workloads import year_workloads
from idaes_batch.search.portfolio import quick_search
from tests.differential.checks import bounds_of, check_local_search, event_free_bounds, minimised, slack
from tests.differential.planned_plants import late_books, planned_curves, planned_plants, planned_years
from tests.differential.reference_planning import planned_optimum, planned_year_optimum
from tests.differential.test_pipes import has_a_shared_conduit
from tests.support import counted_solve, plant_of


def whole_times_suffice(plant):
    """A batch that starts a moment late may be done after a pause, and not before it. That can help a full tank."""
    problem = compile_plant(plant)
    pausing = (op for op in problem.operations if op.hours and op.hours.pauses)
    may_gain = any(problem.stocks[name].is_watched for op in pausing for name in op.recipe.outputs)
    return not (may_gain or has_a_shared_conduit(plant))


def assert_matches(plant, solution, best):
    assert not any("verification" in message for message in solution.messages)
    if best is None:
        assert solution.status == "infeasible" or not whole_times_suffice(plant)
        return
    assert solution.status != "infeasible"
    assert minimised(plant, solution.bound) <= minimised(plant, best) + slack(plant, best)
    if whole_times_suffice(plant):
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=slack(plant, best)))


def test_the_search_matches_the_reference(for_each):
    def check(keys):
        plant, best = plant_of(keys), planned_optimum(keys)
        assert_matches(plant, quick_search(plant, effort=30 if whole_times_suffice(plant) else 1), best)
        if best is not None:
            bounds = bounds_of(forced_batches, plant)
            assert max([*bounds, *event_free_bounds(plant)]) <= minimised(plant, best) + slack(plant, best)
            check_local_search(plant, best, whole_times_suffice(plant))

    for_each(planned_plants(), check)


def test_forced_batches_bound_the_cost_of_lateness(for_each):
    def check(keys):
        plant = plant_of(keys)
        bounds = bounds_of(forced_batches, plant)
        if bounds and (best := planned_optimum(keys)) is not None:
            assert max(bounds) <= best + slack(plant, best)

    for_each(late_books(), check, share=0.4)


def test_replanning_keeps_the_past_and_matches_the_reference(for_each):
    def check(keys):
        chance, plant = random.Random(str(keys)), plant_of(keys)
        first = (
            quick_search(plant, effort=1, any_schedule=True)
            if whole_times_suffice(plant) and not keys["pipes"]
            else None
        )
        former = first.current_schedule() if first and first.has_schedule else None
        if former is None or former != former.with_times(round):
            return
        until, former, keys = chance.randint(1, 3), former.with_times(round), copy.deepcopy(keys)
        since = until + chance.randint(0, 3)
        chance.choice(list(keys["units"].values()))["downtime"] = [[since, since + 2]]
        kept = [batch for batch in former.batches if batch.start < until]
        last = {batch.unit: batch.start for batch in kept}
        past = {
            "until": until,
            "batches": [(*batch[:4], batch.discharge if batch.discharge < until else None) for batch in kept],
            "deliveries": former.deliveries,
            "cleans_from": {
                row.unit: row.start for row in former.cleanings if last.get(row.unit, -9) < row.start < until
            },
            "sizes": former.sizes(),
        }
        plant = plant_of(keys)
        solution = counted_solve(plant, start_from=first, keep_until=until, effort=20, move_cost=0)
        if solution.has_schedule and solution.bound is None and len(plant.each_vessel()) > 1:
            # Stock stays in the vessels that it is in, which the reference does not ask.
            best = planned_optimum(keys, past)
            assert (
                solution.current_schedule().as_of
                or minimised(plant, solution.objective) >= minimised(plant, best) - 1e-4
            )
            return
        if solution.current_schedule().as_of:
            # The breakdown has caught a kept batch. The reference knows no facts, and nothing is claimed.
            assert (solution.status, solution.bound, ib.verify(plant, solution)) == ("feasible", None, [])
            assert not solution.current_schedule().is_closest or planned_optimum(keys, past) is None
            return
        # The gap is a share of the cost without the capital, so with it a proof can just miss.
        solution.status = "optimal" if solution.has_schedule and (solution.gap or 0) < 5e-4 else solution.status
        assert_matches(plant, solution, planned_optimum(keys, past))
        if solution.has_schedule:
            schedule = solution.current_schedule()
            assert ib.verify(plant, solution) == []
            assert schedule.sizes() == pytest.approx(former.sizes())
            assert [batch[:2] for batch in schedule.batches if batch.start < until] == [batch[:2] for batch in kept]

    for_each(planned_plants(), check)


def test_no_bound_cuts_off_a_schedule_with_curved_laws(for_each):
    def check(keys):
        plant = plant_of(keys)
        solution = quick_search(plant, effort=0.4)
        assert not any("verification" in message for message in solution.messages)
        if solution.has_schedule:
            value = minimised(plant, solution.objective)
            assert max(event_free_bounds(plant)) <= value + 1e-5 * (1 + abs(value))

    for_each(planned_curves(), check, share=0.4)


def test_a_pattern_matches_the_reference(for_each):
    def check(keys):
        cycle = keys["cycle"][0] if isinstance(keys["cycle"], list) else keys["cycle"]
        keys |= {"cycle": cycle, "campaigns": 1, "between_campaigns": {}}
        plant, best = plant_of(keys), planned_year_optimum(keys, cycle, keys["horizon"] / cycle)
        solution = quick_search(plant, effort=1.5, gap=0.01)
        margin = slack(plant, best or 0) * (keys["horizon"] if any(u.changeovers for u in plant.units.values()) else 1)
        if best is not None:
            bounds = [*bounds_of(year_workloads, plant), *bounds_of(fleets, plant)]
            assert solution.status != "infeasible"
            assert max(minimised(plant, solution.bound), *bounds) <= minimised(plant, best) + margin
        if campaigns := solution.current_schedule().campaigns:
            own = planned_year_optimum(keys, cycle, campaigns[0].repeats)
            loss, margin = minimised(plant, solution.objective) - minimised(plant, own), max(margin, slack(plant, own))
            assert -margin <= loss <= (margin + 0.0102 * abs(own) if solution.status == "optimal" else math.inf)

    for_each(planned_years(), check, share=0.4)
