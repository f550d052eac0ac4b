"""Scenarios for the reference models: a copy of one for each, with equal designs. It uses nothing of the product."""

import copy

import highspy

from tests.differential.reference_planning import planned_model


def expected_optimum(keys, model_of=planned_model):
    """The best expected objective, or None if no design serves all."""
    shared = highspy.Highs()
    models = [model_of(own | {"shared model": shared}) for own in futures(keys).values()]
    for model in models[1:]:
        for own, first in zip(model.design, models[0].design, strict=True):
            shared.addConstr(own == first)
    weights = (scenario["probability"] for scenario in keys["scenarios"].values())
    return models[0].optimise(shared.qsum(p * model.goal() for p, model in zip(weights, models, strict=True)))


def futures(keys):
    """The keys of each scenario. No name here holds a dot."""
    plants = {}
    for name, scenario in keys["scenarios"].items():
        plants[name] = copy.deepcopy({key: value for key, value in keys.items() if key != "scenarios"})
        for path, value in scenario["set"].items():
            table, (*steps, last) = plants[name], path.split(".")
            for step in steps:
                table = table[int(step) if isinstance(table, list) else step]
            table[last] = value
    return plants
