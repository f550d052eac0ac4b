"""A closed, stirred batch as a dynamic IDAES unit model."""

from typing import Any

import pandas as pd
import pyomo.environ as pyo
from idaes.core import (
    ControlVolume0DBlock,
    MaterialBalanceType,
    UnitModelBlockData,
    declare_process_block_class,
    useDefault,
)
from idaes.core.util.config import is_physical_parameter_block, is_reaction_parameter_block
from idaes.core.util.exceptions import ConfigurationError
from idaes.core.util.initialization import fix_state_vars
from idaes.core.util.misc import add_object_reference
from idaes.core.util.model_statistics import degrees_of_freedom
from idaes.core.util.tables import create_stream_table_dataframe
from pyomo.common.config import Bool, ConfigBlock, ConfigValue

from idaes_batch.errors import InputError, suggest
from idaes_batch.process_models.reactor_start import BatchReactorInitializer, BatchReactorScaler

BatchReactor: Any

_SWITCHES = {
    "has_heat_transfer": "Whether there is a heat_duty",
    "has_heat_of_reaction": "Whether the heat of reaction is a term of its own, and not part of the enthalpies",
    "has_equilibrium_reactions": "Whether some reactions are at equilibrium",
    "has_phase_equilibrium": "Whether the phases are at equilibrium",
    "isothermal": "Whether the heat duty keeps the charge's temperature",
    "rigid": "Whether the contents keep the charge's volume, as a gas does, in place of its pressure",
}


@declare_process_block_class("BatchReactor", doc="One closed, stirred batch, over the time of a dynamic flowsheet.")
class BatchReactorData(UnitModelBlockData):
    """One closed, stirred batch, over the time of a dynamic flowsheet.

    Fix the members of the port ``charge`` and ``charge_volume``. The port ``contents`` then has the state at each time.
    A state in IDAES has a flow. Here it only carries the composition, so give the charge any flow above 0.
    """

    default_initializer = BatchReactorInitializer
    default_scaler = BatchReactorScaler

    CONFIG = UnitModelBlockData.CONFIG()
    CONFIG.declare("property_package", ConfigValue(useDefault, is_physical_parameter_block, "Of the contents"))
    CONFIG.declare("property_package_args", ConfigBlock(implicit=True, description="For its state blocks"))
    CONFIG.declare("reaction_package", ConfigValue(domain=is_reaction_parameter_block, description="If any"))
    CONFIG.declare("reaction_package_args", ConfigBlock(implicit=True, description="For its reaction blocks"))
    for _name, _description in _SWITCHES.items():
        CONFIG.declare(_name, ConfigValue(default=False, domain=Bool, description=_description))

    def build(self) -> None:
        super().build()
        self._check_options()
        self._add_control_volume()
        volume, start = self.control_volume, self.flowsheet().time.first()
        self.properties_charge = self.config.property_package.build_state_block(
            [start],
            defined_state=True,
            has_phase_equilibrium=self.config.has_phase_equilibrium,
            **self.config.property_package_args,
        )
        self.charge_volume = pyo.Var(initialize=1.0, bounds=(0, None), units=volume.volume.get_units())
        self.add_port(name="charge", block=self.properties_charge, doc="What the batch begins with")
        self.add_port(name="contents", block=volume.properties_out, doc="What is in the reactor at each time")
        self.volume = pyo.Reference(volume.volume[:])
        if hasattr(volume, "heat"):
            self.heat_duty = pyo.Reference(volume.heat[:])
        self._add_charging()
        self._add_closure()

    def holdup(self, time: float, component: str | None = None) -> Any:
        """The amount of a component in all phases, or of all components. It is in moles or mass as the flows are."""
        held = self.control_volume.material_holdup
        name = component and self._known(component)
        return sum(held[time, p, j] for p, j in self._pairs() if name in (None, j))

    def mass(self, time: float, component: str | None = None) -> Any:
        """As ``holdup``, in kilograms."""
        state, package = self.control_volume.properties_out[time], self.config.property_package
        names = [self._known(component)] if component else list(state.component_list)
        if state.get_material_flow_basis().name == "molar":
            weights = {j: package.mw_comp[j] if hasattr(package, "mw_comp") else state.mw_comp[j] for j in names}
        else:
            weights = dict.fromkeys(names, 1)
        return sum(pyo.units.convert(self.holdup(time, j) * weights[j], pyo.units.kg) for j in names)

    def profile(self) -> pd.DataFrame:
        """A row for each time, with the temperature, pressure, volume, heat duty and each component's holdup."""
        states = self.control_volume.properties_out
        rows = {
            t: {
                "temperature": state.temperature,
                "pressure": state.pressure,
                "volume": self.volume[t],
                **({"heat_duty": self.heat_duty[t]} if hasattr(self, "heat_duty") else {}),
                **{j: self.holdup(t, j) for j in state.component_list},
            }
            for t, state in sorted(states.items())
        }
        return pd.DataFrame.from_dict(rows, orient="index").map(pyo.value).rename_axis("time")

    def initialize(self, solver: str | None = None, **options: Any) -> Any:
        """Solve the batch from its charge. The options are those of ``BatchReactorInitializer``."""
        return self.default_initializer(solver=solver, **options).initialize(self)

    def fix_initialization_states(self) -> None:
        """The charge, and a heat duty that nothing within the reactor decides."""
        fix_state_vars(self.properties_charge)
        self.charge_volume.fix()
        if hasattr(self, "heat_duty") and not self.config.isothermal and degrees_of_freedom(self) > 0:
            self.heat_duty.fix()

    def _check_options(self) -> None:
        config = self.config
        if not config.dynamic:
            raise ConfigurationError(
                f"{self.name}: a batch changes over time. Put it in FlowsheetBlock(dynamic=True, time_set=[0, end], "
                "time_units=...)."
            )
        self._get_property_package()
        for name in ("has_heat_of_reaction", "has_equilibrium_reactions"):
            if config[name] and config.reaction_package is None:
                raise ConfigurationError(f"{self.name}: {name} needs a reaction_package. Give one, or leave it out.")

    def _add_control_volume(self) -> None:
        config, reactions = self.config, self.config.reaction_package
        packages = ("property_package", "property_package_args", "reaction_package", "reaction_package_args")
        volume = self.control_volume = ControlVolume0DBlock(
            dynamic=True, has_holdup=True, **{name: config[name] for name in packages if config[name] is not None}
        )
        volume.add_geometry()
        volume.add_state_blocks(has_phase_equilibrium=config.has_phase_equilibrium)
        # What flows in is what flows out, so the flows cancel. A flow of 0 would leave most packages no composition.
        volume.del_component("properties_in")
        add_object_reference(volume, "properties_in", volume.properties_out)
        if reactions is not None:
            volume.add_reaction_blocks(has_equilibrium=config.has_equilibrium_reactions)
        rates = getattr(reactions, "rate_reaction_idx", ())
        volume.add_material_balances(
            balance_type=MaterialBalanceType.componentTotal,
            has_rate_reactions=bool(len(rates)),
            has_equilibrium_reactions=config.has_equilibrium_reactions,
        )
        volume.add_total_enthalpy_balances(
            has_heat_of_reaction=config.has_heat_of_reaction,
            has_heat_transfer=config.has_heat_transfer or config.isothermal,
        )

        @self.Constraint(self.flowsheet().time, rates, doc="The extent of each reaction follows from its rate")
        def performance_eqn(_: Any, t: float, r: str) -> Any:
            return volume.rate_reaction_extent[t, r] == volume.volume[t] * volume.reactions[t].reaction_rate[r]

    def _add_charging(self) -> None:
        volume, start = self.control_volume, self.flowsheet().time.first()
        first, charge = volume.properties_out[start], self.properties_charge[start]
        self.charge_composition_eqn = pyo.Constraint(
            list(first.component_list),
            rule=lambda _, j: self._flow(first, component=j) == self._flow(charge, component=j),
        )
        self.charge_temperature_eqn = pyo.Constraint(expr=first.temperature == charge.temperature)
        self.charge_pressure_eqn = pyo.Constraint(expr=first.pressure == charge.pressure)
        self.charge_volume_eqn = pyo.Constraint(expr=volume.volume[start] == self.charge_volume)
        if self.config.has_equilibrium_reactions:
            # The charge is as it is given, and comes to equilibrium in the first step.
            volume.reactions[start].equilibrium_constraint.deactivate()
            volume.equilibrium_reaction_extent[start, :].fix(0)
        # At the first time no difference equation says how the accumulation divides among the phases.
        seen = set()
        for p, j in self._pairs():
            if j in seen:
                volume.material_accumulation[start, p, j].fix(0)
            seen.add(j)
        for p in list(first.phase_list)[0 if self.config.isothermal else 1 :]:
            volume.energy_accumulation[start, p].fix(0)

    def _add_closure(self) -> None:
        time, volume = self.flowsheet().time, self.control_volume
        states, start = volume.properties_out, time.first()

        def kept(quantity: Any, doc: str) -> Any:
            def rule(_: Any, t: float) -> Any:
                return pyo.Constraint.Skip if t == start else quantity(t) == quantity(start)

            return pyo.Constraint(time, rule=rule, doc=doc)

        self.basis_eqn = kept(lambda t: self._flow(states[t]), "The flow stays as in the charge")
        if self.config.rigid:
            self.volume_eqn = kept(lambda t: volume.volume[t], "The contents fill the vessel")
        else:
            self.pressure_eqn = kept(lambda t: states[t].pressure, "The pressure is held")
        if self.config.isothermal:
            self.temperature_eqn = kept(lambda t: states[t].temperature, "The temperature is held")

        @self.Constraint(time, list(states.phase_list)[1:], doc="The phases share the holdup as they share the flow")
        def phase_split_eqn(b: Any, t: float, phase: str) -> Any:
            held = sum(volume.material_holdup[t, p, j] for p, j in b._pairs() if p == phase)
            return held * b._flow(states[t]) == b._flow(states[t], phase) * b.holdup(t)

    def _pairs(self) -> list[tuple[str, str]]:
        return list(self.control_volume.properties_out.phase_component_set)

    def _flow(self, state: Any, phase: str | None = None, component: str | None = None) -> Any:
        pairs = ((p, j) for p, j in self._pairs() if phase in (None, p) and component in (None, j))
        return sum(state.get_material_flow_terms(p, j) for p, j in pairs)

    def _known(self, component: str) -> str:
        if component not in (names := list(self.control_volume.properties_out.component_list)):
            raise InputError(f"{self.name}: there is no component {component!r}. {suggest(component, names)}")
        return component

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        duty = {"Heat Duty": self.heat_duty[time_point]} if hasattr(self, "heat_duty") else {}
        return {"vars": {"Volume": self.volume[time_point], **duty}}

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        charge = create_stream_table_dataframe({"Charge": self.charge}, time_point=self.flowsheet().time.first())
        contents = create_stream_table_dataframe({"Contents": self.contents}, time_point=time_point)
        return charge.assign(Contents=contents["Contents"])
