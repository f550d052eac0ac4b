"""Solutions with scenarios that are written out, not solved, so that every figure is known."""

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Connection, Delivery, Item, Schedule
from idaes_batch.results.alternatives import Alternative
from idaes_batch.verification.costs import objective_value
from tests.results import plans, years
from tests.support import LINE, example_keys, plant_of
from tests.verification import piped


def together(keys, schedules, others=None, changes=None):
    """``others`` has (own design, the likeliest's design) by scenario."""
    plant, scenarios = plant_of(keys, changes), {}
    for (name, own), schedule in zip(plant.each_scenario().items(), schedules, strict=True):
        value = objective_value(own, schedule)
        scenarios[name] = ib.Solution("feasible", value, plant=own, _schedule=schedule, scenario=name)
        scenarios[name].own_design, scenarios[name].likeliest_design = (others or {}).get(name, (None, None))
    expected = sum(plant.scenarios[name].probability * own.objective for name, own in scenarios.items())
    design = Schedule(schedules[0].equipment, pipes=schedules[0].pipes)
    solution = ib.Solution("feasible", expected, plant=plant, _schedule=design, scenarios=scenarios)
    assert ib.verify(plant, solution) == []
    return solution


def spare_reactor():
    """Costs of 135, 129 and 131, of which 120 are capital. The usual case leaves the new reactor idle."""

    def reacting(hours, *starts):
        batches = tuple(Batch(unit, "React", 100, start, start + hours, start + hours) for unit, start in starts)
        return Schedule((Item("Old", 100), Item("New", 100)), batches, (Delivery("Resin", 300, 12, 0),))

    schedules = [
        reacting(4, ("Old", 0), ("Old", 4), ("Old", 8)),
        reacting(4, ("New", 0), ("New", 4), ("New", 8)),
        reacting(6, ("Old", 0), ("New", 0), ("New", 6)),
    ]
    others = {
        "Usual": (Alternative("optimal", 15), Alternative("optimal", 15)),
        "Breakdown": (Alternative("optimal", 129, (Item("New", 100),)), Alternative("infeasible", None)),
        "Slow": (Alternative("feasible", 96, (Item("New", 60),)), Alternative("no_solution", None)),
    }
    solution = together(example_keys("spare-reactor"), schedules, others)
    solution.bound = 120.0
    return solution


def pipe_for_a_rush(rush="Rush"):
    """Profits of 7 and 17. Only the rush uses the direct pipe."""
    scenarios = {"Calm": {"probability": 0.75}, rush: {"probability": 0.25, "set": {"materials.Product.price": 2}}}
    cases = piped.STORED._replace(bought=piped.DIRECT.bought), piped.DIRECT
    others = {
        "Calm": (Alternative("optimal", 10), Alternative("optimal", 10)),
        rush: (Alternative("feasible", 17, (), (Connection("First", "Second"),)), Alternative("feasible", 4)),
    }
    schedules = [case.solution().current_schedule() for case in cases]
    return together(LINE, schedules, others, piped.PLANT | {"scenarios": scenarios})


def two_years():
    scenarios = {"Usual": {"probability": 0.6}, "Dear": {"probability": 0.4, "set": {"materials.Feed.cost": 1}}}
    schedules = [solution.current_schedule() for solution in (years.two_campaigns(), years.five_campaigns())]
    return together(years.YEAR | {"scenarios": scenarios}, schedules)


def two_weeks():
    """An order is late in the first only."""
    scenarios = {"Firm": {"probability": 0.5}, "Patient": {"probability": 0.5, "set": {"orders[1].due": 73}}}
    return together(plans.WEEK | {"scenarios": scenarios}, [plans.week().current_schedule()] * 2)


def many_prices(count):
    """Scenario k has a profit of 10 k."""
    scenarios = {
        f"Price {k}": {"probability": 1 / count, "set": {"materials.Product.price": k}} for k in range(1, count + 1)
    }
    schedule = Schedule((Item("First", 10), Item("Second", 10)), (piped.MAKE, piped.AT_ONCE), piped.SOLD)
    return together(LINE | {"scenarios": scenarios}, [schedule] * count)
