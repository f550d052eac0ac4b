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
