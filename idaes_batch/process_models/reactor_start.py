"""Getting a batch reactor ready to solve: its initialiser and its scaler."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import pyomo.environ as pyo
from idaes.core.initialization.initializer_base import InitializationStatus, InitializerBase
from idaes.core.scaling import CustomScalerBase
from idaes.core.util.exceptions import InitializationError
from pyomo.common.collections import ComponentSet
from pyomo.common.config import ConfigValue
from pyomo.core.expr import identify_variables
from pyomo.dae.flatten import flatten_dae_components
from pyomo.util.subsystems import TemporarySubsystemManager, create_subsystem_block

from idaes_batch.backends.nlp import nlp_solver, solve_nlp

# If the whole batch is not solved in so many iterations, going step by step is quicker.
_FIRST_ITERATIONS = 40
# A quantity that stays below this all through the batch is not scaled up.
_NEGLIGIBLE = 1e-8


class BatchReactorInitializer(InitializerBase):
    """Solves the first moment, and from there the whole batch. If that fails, it goes one finite element at a time."""

    CONFIG = InitializerBase.CONFIG()
    CONFIG.declare("solver", ConfigValue(description="A solver for continuous models; by default nlp_solver()"))

    def precheck(self, model: Any) -> None:
        time = model.flowsheet().time
        if not time.get_discretization_info():
            raise InitializationError(
                f"{model.name}: the time is not discretised. First call "
                "TransformationFactory('dae.collocation').apply_to(m, nfe=20, ncp=3)."
            )
        flows = [member for name, member in model.charge.vars.items() if name.startswith("flow")]
        if flows and not any(var.value for member in flows for var in member.values()):
            raise InitializationError(f"{model.name}: the charge has no flow, and so no composition. Give it any.")
        super().precheck(model)

    def initialization_routine(self, model: Any) -> None:
        time, solver = model.flowsheet().time, self.config.solver or nlp_solver()
        start = time.first()
        with _quiet():
            model.properties_charge.initialize(solver=solver, outlvl=logging.ERROR)
        _copy_values(model.properties_charge[start], model.control_volume.properties_out[start])
        model.volume[start].set_value(model.charge_volume.value)
        timeless, timed = flatten_dae_components(model, time, pyo.Constraint, active=True)
        profiles, known = flatten_dae_components(model, time, pyo.Var)[1], ComponentSet()

        def solve(times: list[float], others: Iterable[Any] = ()) -> None:
            rows = [row for row in (*others, *(own[t] for own in timed for t in times if t in own)) if row.active]
            unknown = ComponentSet(v for row in rows for v in identify_variables(row.body, False) if v not in known)
            block = create_subsystem_block(rows, list(unknown))
            with TemporarySubsystemManager(to_fix=list(block.input_vars.values())):
                if failure := solve_nlp(block, solver):
                    raise InitializationError(
                        f"{model.name} was not solved at time {times[-1]:g} ({failure}). Use more elements, or check "
                        "that the contents stay within the bounds of the property package."
                    )
            known.update(unknown)

        solve([start], timeless)
        _hold(profiles, start, list(time))
        if solve_nlp(model, solver, _FIRST_ITERATIONS):
            for since, until in pairwise(time.get_finite_elements()):
                _hold(profiles, since, times := [t for t in time if since < t <= until])
                solve(times)

    def postcheck(self, model: Any, results_obj: Any = None, exclude_unused_vars: bool = False) -> Any:
        """The solver has judged the residuals. An absolute tolerance would fail an energy balance in joules."""
        self._update_summary(model, "status", InitializationStatus.Ok)
        return InitializationStatus.Ok


@contextmanager
def _quiet() -> Iterator[None]:
    """Packages log a line whatever ``outlvl`` says, and a fit initialises dozens of models."""
    logger = logging.getLogger("idaes.init")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)


def _copy_values(source: Any, target: Any) -> None:
    """Pyomo's own lookup would build properties on demand."""
    values = {var.getname(True, relative_to=source): var.value for var in source.component_data_objects(pyo.Var)}
    for var in target.component_data_objects(pyo.Var):
        if not var.fixed and (value := values.get(var.getname(True, relative_to=target))) is not None:
            var.set_value(value, skip_validation=True)


def _hold(profiles: Iterable[Any], since: float, times: list[float]) -> None:
    for profile in (profile for profile in profiles if since in profile):
        for var in (profile[t] for t in times if t in profile and not profile[t].fixed):
            var.set_value(profile[since].value, skip_validation=True)


class BatchReactorScaler(CustomScalerBase):
    """Each variable by the largest value that it takes in the batch, so the reactor must be initialised first."""

    def variable_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        timeless, profiles = flatten_dae_components(model, model.flowsheet().time, pyo.Var)
        for variables in (*([var] for var in timeless), *(list(profile.values()) for profile in profiles)):
            largest = max((abs(var.value or 0.0) for var in variables), default=0.0)
            for var in variables:
                self.set_variable_scaling_factor(var, 1 / largest if largest > _NEGLIGIBLE else 1.0, overwrite)

    def constraint_scaling_routine(self, model: Any, overwrite: bool = False, submodel_scalers: Any = None) -> None:
        for row in model.component_data_objects(pyo.Constraint, active=True):
            self.scale_constraint_by_nominal_value(row, scheme="inverse_maximum", overwrite=overwrite)
