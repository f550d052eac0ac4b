"""How a scenario would fare with another design than the one that was chosen for all."""

from typing import NamedTuple

from idaes_batch.problem.schedule import Connection, Item


class Alternative(NamedTuple):
    """The candidates that it buys, and the scenario's best objective found with them, capital included.

    The status is "optimal", "feasible", "infeasible" or "no_solution".
    """

    status: str
    objective: float | None
    equipment: tuple[Item, ...] = ()
    pipes: tuple[Connection, ...] = ()
