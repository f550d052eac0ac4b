"""What fails its last verification never reaches the user."""

from dataclasses import replace

from idaes_batch.search.conclusion import verified_design, verified_solution
from tests.verification.scenario_solutions import DESIGN, two_markets


def test_a_faulty_schedule_is_withheld():
    boom = two_markets().scenarios["Boom"]
    schedule = boom.current_schedule()
    assert verified_solution(boom.plant, schedule, "feasible", None, None).objective == 17

    withheld = verified_solution(boom.plant, replace(schedule, batches=schedule.batches[1:]), "optimal", 17, None)
    assert (withheld.status, withheld.objective, len(withheld.batches)) == ("no_solution", None, 0)
    assert "withheld" in withheld.messages[0]


def test_a_design_that_its_scenarios_do_not_share_is_withheld():
    solution = two_markets()
    assert verified_design(solution.plant, solution) is solution

    withheld = verified_design(solution.plant, replace(solution, _schedule=replace(DESIGN, pipes=())))
    assert (withheld.status, withheld.objective, withheld.scenarios) == ("no_solution", None, {})
    assert "wrong pipe" in withheld.messages[0]
