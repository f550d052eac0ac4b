"""The part of a block that is indexed by event points. Without 'events' it is built later, or never."""

from copy import copy
from typing import Any, ClassVar

from idaes_batch.unit_models.as_built import AsBuilt


class EventParts:
    """For the flowsheet and its members. Asking for one of ``EVENT_NAMES`` gives the plant its event points."""

    EVENT_NAMES: ClassVar[frozenset[str]] = frozenset()
    # These are set anew by connect().
    UNRECORDED: ClassVar[tuple[str, ...]] = ()

    as_built: AsBuilt
    without_events: AsBuilt
    event_components: tuple[str, ...] = ()

    def build_events(self) -> None:
        """Add the components."""

    def add_event_parts(self: Any) -> None:
        before, self.without_events = set(self.component_map()), copy(self.as_built)
        self.build_events()
        self.event_components = tuple(name for name in self.component_map() if name not in before)
        self.as_built.note(self, (self.component(n) for n in self.event_components if n not in self.UNRECORDED))

    def remove_event_parts(self: Any) -> None:
        for name in reversed(self.event_components):
            self.del_component(name)
        self.event_components, self.as_built = (), self.without_events

    def __getattr__(self: Any, name: str) -> Any:
        flowsheet = name in self.EVENT_NAMES and (self if hasattr(type(self), "connect") else self.plant)
        if flowsheet is False or flowsheet.has_events:
            # Pyomo's decorators, such as @block.Constraint, are found this way.
            return super().__getattr__(name)  # type: ignore[misc]
        flowsheet.add_events(wanted_for=f"{self.name}.{name}")
        return getattr(self, name)
