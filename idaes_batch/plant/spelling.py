"""Numbers, names and headings as people type them."""

import math
import re
import unicodedata

_UNLIMITED = ("unlimited", "inf", "+inf", "infinite", "infinity", "no limit", "∞")


def plain_spaces(text: str) -> str:
    """One kind of space, and none that cannot be seen."""
    return re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text))


def plain_text(text: str) -> str:
    """Line breaks stay, so that 20 above 100 in one cell is never taken for 20 100."""
    return plain_spaces(unicodedata.normalize("NFC", text)).strip()


def plain_name(text: str) -> str:
    """Names that look alike are alike: one form of each accent, one line, one kind of space, and none at the ends."""
    return re.sub(r"[ \t\n\v\r]+", lambda gap: " " if gap[0].strip(" ") else gap[0], plain_text(text))


def heading_key(text: object) -> str:
    """A heading without its case, accents, spacing, or a unit in brackets."""
    letters = unicodedata.normalize("NFKD", re.sub(r"[(\[].*[)\]]$", "", plain_name(str(text)))).casefold()
    return re.sub(r"[\W_]+", "_", "".join(c for c in letters if unicodedata.category(c) not in ("Mn", "Cf"))).strip("_")


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this text must have, if it is a number that shows one beyond doubt."""
    body = _bare(text)
    readings = {mark: _reading(body, mark) for mark in ".,"}
    valid = [mark for mark, value in readings.items() if value is not None]
    return valid[0] if len(valid) == 1 else None


def parse_number(text: str, mark: str | None = None, is_local: bool = False) -> float:
    """``mark`` is the decimal mark of the rest of the file, where that is known. It settles "1,500".

    In text that ``is_local``, as in a spreadsheet, a point may part thousands too.
    """
    if text.strip().casefold() in _UNLIMITED:
        return math.inf
    body = _bare(text)
    share = 100 if body.endswith("%") else 1
    point, comma = (_reading(body.removesuffix("%"), each) for each in ".,")
    if point is not None and comma is not None and point != comma:
        if mark is None and "," in body:
            raise ValueError(f"{text!r} could be {comma:g} or {point:g}. Write the one that you mean, with no comma")
        if mark is None and is_local:
            raise ValueError(
                f"{text!r} is text, and could be {point:g} or {comma:g}. Type the one that you mean as a number"
            )
        return (comma if mark == "," else point) / share
    value = comma if point is None else point
    if value is None:
        raise ValueError(f"must be a number, not {text!r}. Write it without a unit")
    return value / share


def is_number_text(text: str) -> bool:
    try:
        parse_number(text, ".")
    except ValueError:
        return False
    return True


def _bare(text: str) -> str:
    body = unicodedata.normalize("NFKC", text).strip().replace("−", "-").replace(" %", "%")
    return re.sub(r"(?<=\d)[ '’](?=\d{3}(\D|$))", "", body)


def _reading(body: str, mark: str) -> float | None:
    """The value with this decimal mark and the other sign between thousands, if the text can be read so."""
    group = "," if mark == "." else "."
    whole = rf"([1-9]\d{{0,2}}(\{group}\d{{3}})+|\d+)"
    if not re.fullmatch(rf"[+-]?({whole}(\{mark}\d*)?|\{mark}\d+)([eE][+-]?\d+)?", body, re.ASCII):
        return None
    return float(body.replace(group, "").replace(mark, "."))
