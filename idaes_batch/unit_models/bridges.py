"""``BatchFeed`` and ``BatchProduct``: a steady stream of an IDAES flowsheet, joined to a batch material."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import pandas as pd
import pyomo.environ as pyo
from idaes.core import MaterialFlowBasis, PhysicalParameterBlock, declare_process_block_class, useDefault
from idaes.core.util.exceptions import ConfigurationError, PropertyNotSupportedError, PropertyPackageError
from idaes.core.util.tables import create_stream_table_dataframe, stream_table_dataframe_to_string
from pyomo.common.config import ConfigDict, ConfigValue

from idaes_batch.errors import suggest
from idaes_batch.unit_models.base import BlockError, PlantMemberData
from idaes_batch.unit_models.measures import clear_spelling
from idaes_batch.unit_models.option_values import dimension, follows_params, quantity
from idaes_batch.unit_models.product_state import set_state

BatchFeed: Any
BatchProduct: Any

_MISSING = (AttributeError, KeyError, NotImplementedError, PropertyNotSupportedError, PropertyPackageError)


class BridgeData(PlantMemberData):
    """rate = the stream's flow, in the plant's amount per time. The material's balance takes it from there."""

    CONFIG = PlantMemberData.CONFIG()
    CONFIG.declare("material", ConfigValue(description="The batch material"))
    CONFIG.declare("property_package", ConfigValue(default=useDefault, description="That of the continuous stream"))
    CONFIG.declare("property_package_args", ConfigDict(implicit=True, description="Passed to the state block"))
    CONFIG.declare("components", ConfigValue(description="The components that count as the material; by default all"))
    CONFIG.declare("molar_mass", ConfigValue(description="By component, in kg/mol, where the package has none"))
    CONFIG.declare("max_rate", ConfigValue(description="An upper bound on the rate, which helps a global solver"))

    PORT: ClassVar[str]

    def build(self) -> None:
        super().build()
        self.label = self.local_name
        self._check_options()
        self.properties = self.config.property_package.build_state_block(
            self.flowsheet().time, defined_state=True, has_phase_equilibrium=False, **self.config.property_package_args
        )
        self.add_port(name=self.PORT, block=self.properties, doc="The continuous stream")
        per_time = self.measures.amount / self.measures.time
        self.rate = pyo.Var(bounds=(0, self._max_rate(per_time)), units=per_time, doc="The steady rate")
        flow = self._flow(self.properties[self.flowsheet().time.first()])
        self.rate_balance = pyo.Constraint(expr=self.rate == pyo.units.convert(flow, per_time))
        self.plant.mark_changed()

    @property
    def port(self) -> Any:
        return self.component(self.PORT)

    def _max_rate(self, per_time: Any) -> Any:
        given = self.config.max_rate
        if given is None:
            return None
        limit = quantity(f"{self.name}: max_rate", given, per_time)
        return limit if follows_params(given) else pyo.value(limit)

    def _check_options(self) -> None:
        material, materials = self.config.material, self.site.materials
        if material not in materials:
            raise BlockError(f"{self.name}: unknown material {material!r}. {suggest(material, materials)}")
        if materials[material].is_endless:
            raise BlockError(f"{self.name}: {material!r} has initial = inf, and so no balance. Give it a finite stock.")
        if len(self.flowsheet().time) > 1:
            raise BlockError(f"{self.name}: the continuous side must be steady. Use FlowsheetBlock(dynamic=False).")
        for kind in ("time", "amount"):
            if isinstance(getattr(self.measures, kind), int):
                label = getattr(self.site.measures, kind)
                raise BlockError(
                    f"{self.name}: the plant's {kind} is in {label!r}, into which no flow can be converted. "
                    f"In the plant's measures, write {clear_spelling(kind, label)}."
                )
        package = self.config.property_package
        if package is not useDefault and not isinstance(package, PhysicalParameterBlock):
            raise BlockError(
                f"{self.name}: property_package must be a physical parameter block, such as m.fs.properties."
            )
        try:
            self._get_property_package()
        except ConfigurationError:
            raise BlockError(
                f"{self.name}: no property_package was given. Pass that of the continuous stream."
            ) from None
        self._check_components()

    def _check_components(self) -> None:
        known = list(self.config.property_package.component_list)
        counted, masses = self.config.components, self.config.molar_mass
        if counted is not None and (isinstance(counted, str) or not isinstance(counted, Collection)):
            name = counted if isinstance(counted, str) else known[0]
            raise BlockError(f"{self.name}: 'components' must be a list of names. Write components=[{name!r}].")
        if masses is not None and not isinstance(masses, Mapping):
            raise BlockError(
                f"{self.name}: 'molar_mass' must be a dict by component. Write molar_mass={{{known[0]!r}: ...}}."
            )
        for component in (*(counted or ()), *(masses or ())):
            if component not in known:
                raise BlockError(f"{self.name}: unknown component {component!r}. {suggest(component, known)}")

    def _flow(self, state: Any) -> Any:
        wanted = dimension(self.measures.amount)
        if wanted == "[length] ** 3":
            return self._volume_flow(state)
        counted = self.config.components or state.component_list
        try:
            basis = state.get_material_flow_basis()
            terms = [(j, state.get_material_flow_terms(p, j)) for p, j in state.phase_component_set if j in counted]
        except _MISSING:
            basis, terms = MaterialFlowBasis.other, []
        given = {MaterialFlowBasis.mass: "[mass]", MaterialFlowBasis.molar: "[substance]"}.get(basis)
        if given is None or not terms or dimension(terms[0][1] * pyo.units.s) != given:
            raise BlockError(
                f"{self.name}: {self.config.property_package.name} gives no mass or molar flows with units. "
                "Define get_material_flow_basis and get_material_flow_terms in it, or use a Translator."
            )
        if given == wanted:
            return sum(flow for _, flow in terms)
        power = 1 if wanted == "[mass]" else -1
        return sum(flow * self._molar_mass(state, j) ** power for j, flow in terms)

    def _volume_flow(self, state: Any) -> Any:
        if self.config.components:
            raise BlockError(
                f"{self.name}: 'components' cannot pick from a volume. Measure the plant in mass or moles."
            )
        try:
            return state.flow_vol
        except _MISSING:
            raise BlockError(
                f"{self.name}: the plant is measured in volume, but {self.config.property_package.name} has no "
                "flow_vol. Measure the plant in mass or moles."
            ) from None

    def _molar_mass(self, state: Any, component: str) -> Any:
        per_mole, package = pyo.units.kg / pyo.units.mol, self.config.property_package
        if component in (self.config.molar_mass or ()):
            place = f"{self.name}: molar_mass[{component!r}]"
            given = quantity(place, self.config.molar_mass[component], per_mole)
            if pyo.value(given) == 0:
                raise BlockError(f"{place} must be above 0.")
            return given
        for source in (
            lambda: package.mw_comp[component],
            lambda: package.get_component(component).mw,
            lambda: state.mw_comp[component],
            lambda: package.mw if len(package.component_list) == 1 else None,
        ):
            try:
                if (mass := source()) is not None:
                    return pyo.units.convert(mass, per_mole)
            except _MISSING:
                continue
        raise BlockError(
            f"{self.name}: {package.name} has no molar mass for {component!r}, which the conversion to "
            f"{self.site.measures.amount} needs. Pass molar_mass={{{component!r}: kg_per_mol, ...}}."
        )

    def initialize(self, *args: Any, **options: Any) -> None:
        """Set the rate from the stream's present values. Keywords go to the state block's own ``initialize``."""
        if options:
            self.properties.initialize(**options)
        if not self.rate.fixed:
            self.rate.set_value(pyo.value(self.rate_balance.expr.args[1]), skip_validation=True)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        return {"vars": {"Rate": self.rate}}

    def _get_stream_table_contents(self, time_point: float = 0) -> pd.DataFrame:
        return create_stream_table_dataframe({self.PORT.capitalize(): self.port}, time_point=time_point)

    def report_lines(self) -> list[str]:
        measures = self.site.measures
        rate = "not solved" if self.rate.value is None else f"{self.rate.value:.6g} {measures.amount}/{measures.time}"
        table = stream_table_dataframe_to_string(self._get_stream_table_contents())
        return [f"Rate of {self.config.material}: {rate}", "", table]


@declare_process_block_class("BatchFeed", doc="Takes a steady stream into a batch material.")
class BatchFeedData(BridgeData):
    """Its ``inlet`` is the destination of an Arc from a continuous unit."""

    PORT = "inlet"


@declare_process_block_class("BatchProduct", doc="Draws a steady stream from a batch material.")
class BatchProductData(BridgeData):
    """Its ``outlet`` is the source of an Arc to a continuous unit. The options set all of its state but the flow."""

    CONFIG = BridgeData.CONFIG()
    CONFIG.declare("temperature", ConfigValue(description="A quantity, or a number in K"))
    CONFIG.declare("pressure", ConfigValue(description="A quantity, or a number in Pa"))
    CONFIG.declare("composition", ConfigValue(description="By component: fractions, or the state's concentrations"))

    PORT = "outlet"

    def build(self) -> None:
        super().build()
        set_state(self, self.properties[self.flowsheet().time.first()])
