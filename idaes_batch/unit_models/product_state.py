"""The stated temperature, pressure and composition of a ``BatchProduct``, in its package's own state variables."""

import math
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo

from idaes_batch.errors import suggest
from idaes_batch.unit_models.base import BlockError
from idaes_batch.unit_models.option_values import follows_params, has_units, number, quantity

_FRACTIONS = ("mole_frac_comp", "mass_frac_comp", "mole_frac_phase_comp", "mass_frac_phase_comp")
_FLOWS = ("flow_mol_comp", "flow_mass_comp", "flow_mol_phase_comp", "flow_mass_phase_comp")
_CONCENTRATIONS = {"conc_mol_comp": "mol", "conc_mass_comp": "kg"}
_ENTHALPIES = ("enth_mol", "enth_mass")


def set_state(product: Any, state: Any) -> None:
    config = product.config
    if config.temperature is not None:
        _set_condition(product, state, "temperature", pyo.units.K, stands_for=_ENTHALPIES)
    if config.pressure is not None:
        _set_condition(product, state, "pressure", pyo.units.Pa)
    if config.composition is not None:
        _set_composition(product, state)


def _set_condition(product: Any, state: Any, name: str, unit: Any, stands_for: tuple[str, ...] = ()) -> None:
    place, given, variables = f"{product.name}: {name}", product.config[name], state.define_state_vars()
    if name not in variables and not (any(other in variables for other in stands_for) and hasattr(state, name)):
        raise _unknown_state(product, state, name)
    target = variables[name] if name in variables else getattr(state, name)
    wanted = _in_units_of(target, place, quantity(place, given, unit))
    if target.is_variable_type():
        target.set_value(_within_bounds(target, place, pyo.value(wanted)))
    # Fixing would lose a Param, and fixing what is no state variable would upset the package's initialisation.
    if name in variables and not follows_params(given):
        target.fix()
    else:
        product.add_component(f"stated_{name}", pyo.Constraint(expr=target == wanted))


def _set_composition(product: Any, state: Any) -> None:
    place, given, variables = f"{product.name}: composition", product.config.composition, state.define_state_vars()
    known = list(state.component_list)
    if not isinstance(given, Mapping) or not given:
        raise BlockError(f"{place} must be a dict by component, such as {{{known[0]!r}: 1}}.")
    for component in given:
        if component not in known:
            raise BlockError(f"{place}: unknown component {component!r}. {suggest(component, known)}")
    names = [name for name in (*_FRACTIONS, *_FLOWS, *_CONCENTRATIONS) if name in variables]
    if not names and len(known) == 1:
        _fractions(place, given)
        return
    # With several phases in the state, a composition leaves their split open.
    if len(names) != 1 or len(variables[names[0]]) != len(known):
        raise _unknown_state(product, state, "composition")
    name = names[0]
    members = {key[-1] if isinstance(key, tuple) else key: member for key, member in variables[name].items()}
    if name in _FLOWS:
        _set_shares(product, members, _fractions(place, given))
        return
    values = _fractions(place, given) if name in _FRACTIONS else _concentrations(place, given, name, members)
    for component, member in members.items():
        member.fix(_within_bounds(member, f"{place}[{component!r}]", values.get(component, 0.0)))


def _fractions(place: str, given: Mapping[str, Any]) -> dict[str, float]:
    shares = {j: number(f"{place}[{j!r}], a fraction,", share, pyo.units.dimensionless) for j, share in given.items()}
    total = sum(shares.values())
    if not math.isclose(total, 1, abs_tol=1e-6):
        raise BlockError(f"{place}: the fractions add up to {total:.8g}. Make them add up to 1.")
    return {j: share / total for j, share in shares.items()}


def _concentrations(place: str, given: Mapping[str, Any], name: str, members: dict[str, Any]) -> dict[str, float]:
    unit = getattr(pyo.units, _CONCENTRATIONS[name]) / pyo.units.m**3
    values = {j: number(f"{place}[{j!r}]", value, unit) for j, value in given.items()}
    if not any(map(has_units, given.values())) and math.isclose(sum(values.values()), 1, abs_tol=1e-3):
        raise BlockError(
            f"{place} looks like fractions, but the package's state is {name}. "
            f"Give concentrations, with units such as {unit}."
        )
    return {j: pyo.value(_in_units_of(members[j], place, value * unit)) for j, value in values.items()}


def _set_shares(product: Any, flows: dict[str, Any], shares: dict[str, float]) -> None:
    """Each flow is tied to the largest, which stays free."""
    main = max(shares, key=shares.__getitem__)
    ratios = {j: shares.get(j, 0.0) / shares[main] for j in flows if j != main}
    for j, ratio in ratios.items():
        if ratio:
            flows[j].set_value(ratio * (flows[main].value or 0), skip_validation=True)
        else:
            flows[j].fix(_within_bounds(flows[j], f"{product.name}: composition[{j!r}]", 0.0))
    product.stated_composition = pyo.Constraint(
        [j for j in ratios if ratios[j]], rule=lambda _, j: flows[j] == ratios[j] * flows[main]
    )


def _in_units_of(target: Any, place: str, wanted: Any) -> Any:
    if not has_units(target):
        raise BlockError(f"{place}: {target.name} has no units to convert to. Leave the option out, and fix it.")
    return pyo.units.convert(wanted, pyo.units.get_units(target))


def _within_bounds(variable: Any, place: str, value: float) -> float:
    lower = -math.inf if variable.lb is None else variable.lb
    upper = math.inf if variable.ub is None else variable.ub
    # Packages keep a trace of each component, for their logarithms.
    if value < lower <= 1e-8:
        return float(lower)
    if not lower <= value <= upper:
        raise BlockError(
            f"{place} is {value:.6g}, but the package holds {variable.local_name} between {lower:.6g} and {upper:.6g} "
            f"({pyo.units.get_units(variable)}). Give a value in that range."
        )
    return value


def _unknown_state(product: Any, state: Any, option: str) -> BlockError:
    return BlockError(
        f"{product.name}: {option!r} cannot be set in a state of {', '.join(state.define_state_vars())}, which "
        f"{product.config.property_package.name} has. Leave the option out, and fix the state in "
        f"{state.name}, all but the total flow."
    )
