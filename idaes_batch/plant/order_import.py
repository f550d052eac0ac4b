"""How a plant reads the order book that an ERP system exports."""

import re
from datetime import datetime
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, field_validator

from idaes_batch.errors import suggest
from idaes_batch.plant.records import Amount, MisplacedError, Name, Record

# By key, the headings that are taken for it where the plant names none. An earlier one is preferred.
USUAL_HEADINGS = {
    "material": "material product article sku item_number item_no item_code part_number artikel",
    "amount": "amount open_qty open_quantity order_qty order_quantity quantity qty menge",
    "due": "due due_date req_deliv_date requested_delivery_date delivery_date required_date ship_date liefertermin",
    "name": "name order order_no order_number sales_doc sales_document sales_order auftrag",
    "line": "line line_no item pos position",
    "unit": "unit uom unit_of_measure einheit",
    **{key: key for key in ("earliest", "latest", "late_cost", "penalty")},
}
_CODES = {"YYYY": "%Y", "YY": "%y", "MMM": "%b", "DD": "%d", "HH:MM:SS": "%H:%M:%S", "HH:MM": "%H:%M", "MM": "%m"}


def strptime_pattern(date_format: str) -> str:
    """It may be written as in a spreadsheet, or as in Python."""
    if "%" in date_format:
        return date_format
    return re.sub("|".join(_CODES), lambda code: _CODES[code[0].upper()], date_format, flags=re.IGNORECASE)


def _as_date_format(text: str) -> str:
    pattern, trial = strptime_pattern(text), datetime(2027, 11, 23)
    try:
        is_whole = datetime.strptime(trial.strftime(pattern), pattern) == trial
    except (ValueError, re.error):
        is_whole = False
    if not is_whole:
        raise ValueError(f'{text!r} does not give a day, a month and a year. Write it as in "DD.MM.YYYY" or "%d.%m.%Y"')
    return text


class OrderImport(Record):
    """``late_cost`` and ``penalty`` are for the orders that the export gives none."""

    columns: dict[str, Name] = Field(default_factory=dict)
    date_format: Annotated[Name, AfterValidator(_as_date_format)] | None = None
    decimal: Literal[".", ","] | None = None
    late_cost: Amount | None = None
    penalty: Amount | None = None

    @field_validator("columns")
    @classmethod
    def _check_keys(cls, columns: dict[str, str]) -> dict[str, str]:
        for key in (key for key in columns if key not in USUAL_HEADINGS):
            raise MisplacedError([key], f"is no key of an order. {suggest(key, USUAL_HEADINGS)}")
        return columns
