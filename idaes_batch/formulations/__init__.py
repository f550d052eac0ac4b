"""How the blocks are tied in time. A formulation is a module with the functions of ``Formulation``."""

from typing import Any, Protocol

from idaes_batch.formulations import clocks, lin_floudas
from idaes_batch.plant.data import Plant
from idaes_batch.problem.schedule import Schedule


class Formulation(Protocol):
    def check(self, plant: Plant) -> None:
        """Refuse, by name, what the formulation cannot express."""

    def build_unit(self, unit: Any) -> None: ...

    def build_vessel(self, vessel: Any) -> None: ...

    def build_material(self, node: Any) -> None: ...

    def build_links(self, flowsheet: Any) -> None:
        """The constraints between blocks. ``connect()`` removes and rebuilds them."""

    def read_schedule(self, flowsheet: Any) -> Schedule: ...


FORMULATIONS: dict[str, Formulation] = {"default": clocks, "lin-floudas": lin_floudas}
