"""Valid schedules with pipes pass, and each way of tampering with them is caught."""

import pytest

import idaes_batch as ib
from idaes_batch.problem.schedule import Batch, Move, Storage
from tests.verification import piped
from tests.verification.piped import DIRECT, PASSING, PIPES, SHARED, STEADY, STORED, TANKS, YEAR, mid, through_tanks

OWN = DIRECT.on({"units.First.tasks.Finish": {"duration": 2}}).edited(
    batches=(piped.MAKE, Batch("First", "Finish", 10, 2, 4, 4)), transfers=()
)
VALID = {
    "direct": DIRECT,
    "through vessels": STORED,
    "straight through a smaller vessel": PASSING,
    "a shared vessel, given until the instant": SHARED,
    "initial stock": piped.INITIAL,
    "arrivals": piped.ARRIVING,
    "a steady flow into two vessels": STEADY,
    "a steady flow into one, with no row": piped.STEADY_IN_ONE,
    "a cycle": YEAR,
    "to the unit's own next batch": OWN,
    "the same, listed": OWN.edited(transfers=mid(("First", "First", 10, 2))),
}
VIA_A_UNIT = {
    "units.Third": {"size": 10, "tasks": {"Finish": {"duration": 2}}},
    "pipes": [PIPES[0], {"from": "First", "to": "Third"}, {"from": "Third", "to": "Second"}],
}
UNLISTED = DIRECT._replace(bought=())
ASKEW = mid(("Tank 1", "Second", 4, 4), ("Tank 2", "Second", 6, 4))
TAMPERED = {
    "no such pipe": (UNLISTED.on({"pipes": PIPES[1:]}), "no pipe"),
    "a pipe that is not built": (UNLISTED, "no pipe"),
    "a pipe for another material": (DIRECT.on({"pipes": [PIPES[0] | {"materials": ["Feed"]}]}), "no pipe"),
    "a pipe that runs the other way": (UNLISTED.on({"pipes": [{"from": "Second", "to": "First"}]}), "no pipe"),
    "a pipe that is not on offer": (DIRECT.on({"pipes": PIPES[1:]}), "no pipe, wrong pipe"),
    "a pipe listed twice": (DIRECT._replace(bought=DIRECT.bought * 2), "wrong pipe"),
    "no transfer": (DIRECT.edited(transfers=()), "wrong transfer"),
    "too little": (DIRECT.edited(transfers=mid(("First", "Second", 9.99, 2))), "wrong transfer"),
    "too much": (DIRECT.edited(transfers=mid(("First", "Second", 10.01, 2))), "wrong transfer"),
    "too late": (DIRECT.edited(transfers=mid(("First", "Second", 10, 3))), "wrong transfer"),
    "a negative amount": (
        DIRECT.edited(transfers=mid(("First", "Second", 11, 2), ("First", "Second", -1, 2))),
        "wrong transfer",
    ),
    "a material that is not piped": (
        DIRECT.edited(transfers=(*DIRECT.rows.transfers, Move("Feed", None, "First", 10, 0))),
        "wrong transfer",
    ),
    "an unknown end": (DIRECT.edited(transfers=mid(("First", "Nobody", 10, 2))), "unknown name"),
    "through a unit": (
        DIRECT.on(VIA_A_UNIT).edited(transfers=mid(("First", "Third", 10, 2), ("Third", "Second", 10, 2))),
        "wrong transfer",
    ),
    "through the outside": (
        DIRECT.edited(transfers=mid(("First", None, 10, 2), (None, "Second", 10, 2))),
        "wrong transfer",
    ),
    "one vessel overfull": (STORED.edited(transfers=through_tanks(7, 3)), "overfull tank"),
    "one vessel negative": (STORED.edited(transfers=through_tanks(6, 4)[:2] + ASKEW), "negative stock"),
    "a vessel that is not given": (PASSING.edited(storage=()), "wrong vessel"),
    "a vessel given too late": (PASSING.edited(storage=(Storage("Tank 1", "Mid", 3, 8),)), "wrong vessel"),
    "a vessel given up too soon": (PASSING.edited(storage=(Storage("Tank 1", "Mid", 0, 1),)), "wrong vessel"),
    "initial stock in no vessel": (
        piped.INITIAL.edited(transfers=piped.INITIAL.rows.transfers[2:]),
        "negative stock, wrong transfer",
    ),
    "a steady flow without its rows": (STEADY.edited(transfers=STEADY.rows.transfers[:4]), "wrong transfer"),
    "a steady flow that overfills one": (
        STEADY.edited(transfers=STEADY.rows.transfers[:4] + mid((None, "Tank 1", 10, 6))),
        "overfull tank",
    ),
    "a vessel that gains each turn": (
        YEAR.on({"vessels.Tank.size": 20}).edited(transfers=YEAR.rows.transfers[:2] + ASKEW, storage=TANKS),
        "open turn",
    ),
    "one vessel overfull in a turn": (YEAR.edited(transfers=through_tanks(7, 3, filled=7)), "overfull tank"),
}


def kinds(solution):
    return ", ".join(sorted({fault.kind for fault in ib.verify(solution.plant, solution)}))


@pytest.mark.parametrize("name", VALID)
def test_a_valid_schedule_passes(name):
    solution = VALID[name].solution()
    assert ib.verify(solution.plant, solution) == []


@pytest.mark.parametrize("name", TAMPERED)
def test_tampering_is_caught(name):
    case, expected = TAMPERED[name]
    assert kinds(case.solution()) == expected


def test_a_standing_pipe_must_be_listed():
    solution = STORED.solution()
    solution.pipes = solution.pipes.drop(index=0)
    assert kinds(solution) == "wrong pipe"


def test_a_pipe_is_capital_and_must_be_paid_for():
    solution = DIRECT.on({"capital_factor": 0.5}).solution()
    assert solution.objective == 8.5
    solution.objective = 10
    assert kinds(solution) == "wrong objective"
