"""One design for several scenarios: the block that ties what their flowsheets buy."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock

from idaes_batch.errors import suggest
from idaes_batch.formulations.algebra import is_on, rows
from idaes_batch.plant.data import Plant
from idaes_batch.plant.records import as_name
from idaes_batch.unit_models.as_built import AsBuilt, Edits
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.edits import names_of, refuse_inside_disjunct
from idaes_batch.unit_models.flowsheet import BatchFlowsheetData

# As in a plant file, probabilities may miss 1 by the rounding of six decimals.
_ROUNDING = 5e-7
_TOLERANCE = 1e-6
_EXPECTED = ("capital_cost", "operating_cost", "total_cost", "profit", "makespan")


class SharedDesign(ScalarBlock):
    """Makes the connected ``BatchFlowsheet`` of each scenario buy the same equipment, sizes and pipes.

    Both arguments are by the scenario's name. ``total_cost``, ``profit`` and ``makespan`` are the expected ones.
    """

    def __init__(self, flowsheets: Any, probabilities: Any) -> None:
        # Bad input raises here: while a block is constructed, Pyomo would first log a traceback.
        flowsheets = _read_flowsheets(flowsheets)
        probabilities = _read_probabilities(probabilities, flowsheets)
        _check_offers("SharedDesign", flowsheets)
        super().__init__(rule=_build)
        self.flowsheets, self.probabilities = flowsheets, probabilities

    def check(self) -> None:
        """Refuse, by name, each change since the tie that would let the scenarios differ in what they buy."""
        again = f"Delete {self.name}, and make it again"
        for name, flowsheet in self.flowsheets.items():
            if not _is_active_in(flowsheet, self.model()):
                raise BlockError(f"{self.name}: the flowsheet of {name} is no active part of its model. {again}.")
            flowsheet.check_connected()
            if list(map(id, _candidates(flowsheet).values())) != list(map(id, self.tied[name])):
                raise BlockError(f"{self.name}: the candidates of {flowsheet.name} have changed since. {again}.")
        _check_offers(self.name, self.flowsheets)
        edits = Edits()
        self.as_built.compare({id(row) for row in self.component_data_objects(pyo.Constraint, active=True)}, edits)
        if edits.loosened:
            raise BlockError(
                f"{names_of(edits.loosened)} was changed or deactivated, so the scenarios need not share a design. "
                f"Undo that, or deactivate all of {self.name} to solve them as separate plants."
            )

    def check_result(self) -> None:
        """What the options do not show, such as a costing block's price, must have come out the same too."""
        first, *others = map(_purchases, self.flowsheets.values())
        for item, twin in ((item, other[key]) for other in others for key, item in first.items()):
            for part in ("exists", "size", "capital_cost") if is_on(item.exists) else ("exists",):
                if not hasattr(item, part):
                    continue
                one, other = (pyo.value(each.component(part), exception=False) for each in (item, twin))
                if None not in (one, other) and not math.isclose(one, other, rel_tol=10 * _TOLERANCE, abs_tol=1e-4):
                    raise BlockError(
                        f"{self.name}: {item.name}.{part} is {one:.8g}, but {twin.name}.{part} is {other:.8g}. What is "
                        "bought, and its price, must be the same in all scenarios. Give both the same costing and "
                        "changes, tie any design variable of your own with a constraint, and solve again."
                    )


def shared_design_of(flowsheet: Any) -> SharedDesign | None:
    """The active block that ties this flowsheet to others, if any."""
    blocks = flowsheet.model().block_data_objects(active=True)
    ties = [b for b in blocks if isinstance(b, SharedDesign) and any(f is flowsheet for f in b.flowsheets.values())]
    if ties[1:]:
        raise BlockError(f"{flowsheet.name} is a scenario of both {ties[0].name} and {ties[1].name}. Delete one.")
    return ties[0] if ties else None


def _build(block: Any) -> None:
    refuse_inside_disjunct(block)
    offers = {name: _candidates(flowsheet) for name, flowsheet in block.flowsheets.items()}
    block.tied = {name: list(offer.values()) for name, offer in offers.items()}
    (_, first), *others = offers.items()
    pairs = [((name, key), offer[key], item) for name, offer in others for key, item in first.items()]
    items = [pair for pair in pairs if hasattr(pair[1], "size")]
    rows(block, "same_item", ((key, own.exists == item.exists) for key, own, item in items))
    rows(block, "same_size", ((key, own.size == item.size) for key, own, item in items))
    choices = (
        ((*key, size), chosen == item.has_size[size])
        for key, own, item in items
        for size, chosen in getattr(own, "has_size", {}).items()
    )
    rows(block, "same_standard_size", choices)
    pipes = (((key[0], *own.ends), own.exists == pipe.exists) for key, own, pipe in pairs if hasattr(own, "ends"))
    rows(block, "same_pipe", pipes)
    block.as_built = AsBuilt().note(block, block.component_objects(pyo.Constraint))
    for part in _EXPECTED:
        terms = (block.probabilities[name] * flowsheet.component(part) for name, flowsheet in block.flowsheets.items())
        block.add_component(part, pyo.Expression(expr=sum(terms), doc="Weighted by the scenarios' probabilities"))


def _purchases(flowsheet: Any) -> dict[Any, Any]:
    """Items by their label, and pipes by their ends."""
    return {item.label: item for item in flowsheet.sized()} | {pipe.ends: pipe for pipe in flowsheet.each_pipe()}


def _candidates(flowsheet: Any) -> dict[Any, Any]:
    return {key: item for key, item in _purchases(flowsheet).items() if item.data.is_candidate}


def _is_active_in(block: Any, model: Any) -> bool:
    while block is not model:
        if block is None or not block.active or block.parent_component() is None:
            return False
        block = block.parent_block()
    return True


def _by_name(option: str, given: Any, example: str) -> dict[str, Any]:
    if not hasattr(given, "items") or (hasattr(given, "is_indexed") and not given.is_indexed()) or not len(given):
        raise BlockError(f"SharedDesign: {option!r} must have an entry for each scenario's name, as in {example}.")
    named: dict[str, Any] = {}
    for key, value in given.items():
        try:
            name = as_name(str(key))
        except ValueError as error:
            raise BlockError(f"SharedDesign: the name {key!r} in {option!r} {error}.") from None
        if name in named:
            raise BlockError(f"SharedDesign: {option!r} has the name {name!r} twice. Rename one.")
        named[name] = value
    return named


def _read_flowsheets(given: Any) -> dict[str, Any]:
    flowsheets = _by_name("flowsheets", given, "{'Boom': m.fs.boom, 'Slump': m.fs.slump}")
    names: dict[int, str] = {}
    for name, flowsheet in flowsheets.items():
        if not isinstance(flowsheet, BatchFlowsheetData):
            raise BlockError(
                f"SharedDesign: scenario {name} needs a BatchFlowsheet, not {type(flowsheet).__name__}. Pass the block."
            )
        if (other := names.setdefault(id(flowsheet), name)) != name:
            raise BlockError(
                f"SharedDesign: {other} and {name} are both {flowsheet.name}. Give each its own flowsheet."
            )
        flowsheet.check_connected()
        if flowsheet.model() is not next(iter(flowsheets.values())).model():
            raise BlockError(f"SharedDesign: the flowsheet of {name} is in another model. Put all in one model.")
    return flowsheets


def _read_probabilities(given: Any, flowsheets: dict[str, Any]) -> dict[str, float]:
    shares = _by_name("probabilities", given, "{'Boom': 0.3, 'Slump': 0.7}")
    for name, share in shares.items():
        if name not in flowsheets:
            raise BlockError(f"SharedDesign: {name!r} has a probability, but no flowsheet. {suggest(name, flowsheets)}")
        if not isinstance(share, Real) or isinstance(share, bool) or not 0 < float(share) <= 1:
            raise BlockError(
                f"SharedDesign: the probability of {name} is {share!r}. Give a plain number above 0 and at most 1, "
                "such as 0.3 for 30%."
            )
    for name in (name for name in flowsheets if name not in shares):
        raise BlockError(f"SharedDesign: scenario {name} has no probability. Add it to 'probabilities'.")
    if abs((total := math.fsum(shares.values())) - 1) > _ROUNDING * len(shares):
        raise BlockError(f"SharedDesign: the probabilities add up to {total:.8g}. Mend them, so that they add up to 1.")
    return {name: float(shares[name]) for name in flowsheets}


def _check_offers(place: str, flowsheets: dict[str, Any]) -> None:
    (first, offer), *others = ((name, dict(_offer(flowsheet))) for name, flowsheet in flowsheets.items())
    for name, other in others:
        for what in (what for what in offer | other if offer.get(what) != other.get(what)):
            if what not in offer or what not in other:
                has, lacks = (first, name) if what in offer else (name, first)
                cause = f"{what} is in scenario {has}, but not in {lacks}"
            else:
                cause = f"{what} differs between scenarios {first} and {name}"
            raise BlockError(
                f"{place}: {cause}. Make them alike: what can be bought, at what price and to what end, is the same "
                "in all scenarios."
            )


def _offer(flowsheet: Any) -> Iterator[tuple[str, Any]]:
    """All that may not differ, each with the words for it. An item comes before its keys."""
    plant: Plant = flowsheet.declared_plant()
    yield from ((f"{key!r}", getattr(plant, key)) for key in ("objective", "capital_factor", "max_capital"))
    yield "'measures'", (plant.measures.time, plant.measures.amount, plant.measures.money, plant.measures.of_size)
    utilities = {name: data for name, data in plant.utilities.items() if data.is_candidate}
    for kind, table in (("unit", plant.units), ("vessel", plant.vessels), ("utility", utilities)):
        for name, item in table.items():
            yield f"{kind} {name}", True
            yield f"the size of {name}", (item.min_size, item.max_size, frozenset(item.sizes or ()))
            yield f"the cost of {name}", item.capital and tuple(item.capital)
    for (source, target), pipe in plant.each_pipe().items():
        yield f"the pipe from {source} to {target}", (pipe.cost, frozenset(pipe.materials or ()))
    for item in (item for item in _candidates(flowsheet).values() if item.is_costed_apart):
        label = "the pipe from {} to {}".format(*item.ends) if hasattr(item, "ends") else item.label
        yield f"a costing block's price for {label}", True
