"""What the package raises for input that the user can mend."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A plant, solution, file or option is wrong. The message names the place, the cause and the fix."""


class PlantWarning(UserWarning):
    """A plant is valid but probably not what its author meant."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known names, or else lists them."""
    names = list(known)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    nearest = get_close_matches(str(name).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    if not names:
        return "None is defined."
    return "Choose from: " + ", ".join(names[:20]) + (", ..." if len(names) > 20 else ".")


def fold_alike(messages: Iterable[tuple[str, str]], most: int = 3) -> list[str]:
    """Lines from (kind, message) pairs. More than ``most`` of one kind become one line, with their count.

    A kind is a plural that reads on from a number, such as "orders that fall short".
    """
    groups: dict[str, list[str]] = {}
    for kind, message in messages:
        groups.setdefault(kind, []).append(message)
    lines = []
    for kind, own in groups.items():
        lines += own if len(own) <= most else [f"{len(own)} {kind}. The first: {own[0]}"]
    return lines
