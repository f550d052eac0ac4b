"""A block reads its options once, when it is built. This notices a later edit, which would have no effect."""

from collections.abc import Iterable
from typing import Any

from pyomo.common.config import ConfigDict, ConfigList

# IDAES fills these in by itself.
_IDAES_OWN = frozenset({"dynamic", "has_holdup", "time", "time_set", "time_units", "default_property_package"})


class OptionsAsRead:
    def __init__(self) -> None:
        self._values: dict[str, Any] = {}

    def note(self, config: Any, keys: Iterable[str] | None = None) -> None:
        """Those not yet noted. The block gets tables of its own, since the user may reuse theirs for the next."""
        for key in set(config if keys is None else keys) - _IDAES_OWN - set(self._values):
            if type(config[key]) in (dict, list):
                config[key] = _copied(config[key])
            self._values[key] = _copied(config[key])

    def changed(self, config: Any) -> str | None:
        return next((key for key, value in self._values.items() if not _are_same(value, _copied(config[key]))), None)


def _copied(value: Any) -> Any:
    if isinstance(value, ConfigDict | ConfigList):
        value = value.value()
    if type(value) is dict:
        return {key: _copied(part) for key, part in value.items()}
    return type(value)(map(_copied, value)) if type(value) in (list, tuple) else value


def _are_same(first: Any, second: Any) -> bool:
    if type(first) is type(second) is dict:
        return first.keys() == second.keys() and all(_are_same(part, second[key]) for key, part in first.items())
    if type(first) in (list, tuple) and type(second) in (list, tuple):
        return len(first) == len(second) and all(map(_are_same, first, second))
    is_plain = isinstance(first, int | float | str) and isinstance(second, int | float | str)
    return first is second or (is_plain and first == second)
