"""The base of all validated data: number types, and errors in the user's own terms."""

import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from idaes_batch.errors import InputError, suggest
from idaes_batch.plant.spelling import parse_number, plain_name

LARGEST_NUMBER = 1e15


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def as_number(value: Any) -> float:
    if isinstance(value, str):
        value = parse_number(value)
    if not _is_number(value):
        raise ValueError(f"must be a number, not {value!r}")
    if value != value:
        raise ValueError("is NaN. Give a number")
    if not -LARGEST_NUMBER <= value <= LARGEST_NUMBER and value not in (math.inf, -math.inf):
        raise ValueError(f"is larger than {LARGEST_NUMBER:g}. Use a larger unit, or inf where there is no limit")
    return float(value)


def _finite(value: float) -> float:
    if math.isinf(value):
        raise ValueError(f"must be finite, not {value}. Give a number")
    return value


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError(f"is negative ({value:g}). Give 0 or more")
    return value


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError(f"must be above 0, not {value:g}")
    return value


def _whole(value: Any) -> int:
    number = _finite(as_number(value))
    if not number.is_integer():
        raise ValueError(f"must be a whole number, not {value!r}")
    return int(number)


def as_name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be a name in quotes, not {value!r}")
    if not plain_name(value):
        raise ValueError("is an empty name. Give it some text")
    if re.search(r"[\x00-\x08\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]", value):
        raise ValueError(f"the name {value!r} holds a control character. Remove it")
    return plain_name(value)


def as_choice(value: Any) -> Any:
    """One of a few fixed words, in any case or width."""
    return unicodedata.normalize("NFKC", plain_name(value)).lower() if isinstance(value, str) else value


AnyNumber = Annotated[float, BeforeValidator(as_number)]
Number = Annotated[AnyNumber, AfterValidator(_finite)]
Amount = Annotated[Number, AfterValidator(_not_negative)]
Positive = Annotated[Number, AfterValidator(_positive)]
Limit = Annotated[AnyNumber, AfterValidator(_not_negative)]
Whole = Annotated[int, BeforeValidator(_whole)]
Name = Annotated[str, BeforeValidator(as_name)]


class Record(BaseModel):
    """Frozen data that refuses unknown keys and offers the nearest known one."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, defer_build=True)

    def keys_given(self) -> dict[str, Any]:
        """Its fields by the names that they have in a file."""
        return {field.alias or name: getattr(self, name) for name, field in type(self).model_fields.items()}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key, value in data.items():
                names = [as_name(name) for name in value if isinstance(name, str)] if isinstance(value, dict) else []
                if len(set(names)) < len(names):
                    twice = next(name for name in names if names.count(name) > 1)
                    raise MisplacedError([key], f"has {twice!r} twice, spelt with other spaces or accents. Keep one")
                if key not in keys and key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}. {suggest(key, keys)}")
        return data

    @model_validator(mode="before")
    @classmethod
    def _fold_choices(cls, data: Any) -> Any:
        if isinstance(data, dict):
            for name, field in cls.model_fields.items():
                choices = get_args(field.annotation) if get_origin(field.annotation) is Literal else ()
                if choices and isinstance(data.get(name), str) and as_choice(data[name]) in choices:
                    data = {**data, name: as_choice(data[name])}
        return data


def plain_keys(data: Any, *place: str | int) -> Any:
    """A parsed file, without the stray spaces in its keys."""
    if isinstance(data, list):
        return [plain_keys(member, *place, position) for position, member in enumerate(data)]
    if not isinstance(data, dict):
        return data
    table = {}
    for key, value in data.items():
        name = plain_name(key)
        if name in table:
            raise MisplacedError(place, f"has {name!r} twice, spelt with other spaces or accents. Keep one")
        table[name] = plain_keys(value, *place, name)
    return table


def key_path(parts: Iterable[str | int]) -> str:
    """A place in a file, written as its author would: ``units."Unit 2".size`` or ``orders[0].due``."""
    path = ""
    for part in parts:
        if isinstance(part, int):
            path += f"[{part}]"
        else:
            bare = re.fullmatch(r"[A-Za-z0-9_-]+", part)
            path += ("." if path else "") + (part if bare else json.dumps(part, ensure_ascii=False))
    return path


class MisplacedError(InputError):
    """An input error that knows its key, so that a reader can point at the place in its own format."""

    def __init__(self, place: Iterable[str | int], cause: str) -> None:
        self.place = tuple(place)
        self.cause = cause if cause.endswith((".", "?")) else f"{cause}."
        super().__init__(f"{key_path(self.place)}: {self.cause}" if self.place else self.cause)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (self.place, self.cause)


def check_known(place: Iterable[str | int], kind: str, name: str | None, known: Collection[str]) -> None:
    """A key that is not given is no fault."""
    if name is not None and name not in known:
        raise MisplacedError(place, f"unknown {kind} {name!r}. {suggest(name, known)}")


_SHAPES = {
    "dict_type": "must be a table of keys and values",
    "model_type": "must be a table of keys and values",
    "tuple_type": "must be a list, in square brackets",
    "list_type": "must be a list, in square brackets",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "string_type": "must be text, in quotes",
}


@contextmanager
def plain_errors(*place: str | int) -> Iterator[None]:
    """Turn pydantic's report into one message about the first fault."""
    try:
        yield
    except ValidationError as report:
        fault = report.errors()[0]
        where = [*place, *(part for part in fault["loc"] if part != "[key]")]
        inner = fault.get("ctx", {}).get("error")
        if isinstance(inner, MisplacedError):
            raise MisplacedError([*where, *inner.place], inner.cause) from None
        if inner is not None:
            cause = str(inner)
        elif fault["type"] == "missing":
            cause = "is missing. Add it"
        elif fault["type"] == "literal_error":
            choices = re.findall(r"'(.*?)'", fault["ctx"]["expected"])
            cause = f"unknown value {fault['input']!r}. {suggest(fault['input'], choices)}"
        else:
            cause = f"{_SHAPES.get(fault['type'], fault['msg'])}, not {repr(fault['input'])[:60]}"
        raise MisplacedError(where, cause) from None
