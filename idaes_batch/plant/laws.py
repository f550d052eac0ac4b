"""The power law that gives batch times, costs and utility rates."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, PlainSerializer, PlainValidator, TypeAdapter, field_validator

from idaes_batch.plant.records import Amount, Positive, Record, as_number, plain_errors

LARGEST_EXPONENT = 10
ONLY_FOR_BLOCKS = "holds a Pyomo quantity or Param, which only a Recipe and the blocks take. Give a Plant plain numbers"


def is_pyomo(value: Any) -> bool:
    """Whether it is a Pyomo quantity, Param or expression, which only a block can turn into a number."""
    return hasattr(value, "is_potentially_variable") and value.is_numeric_type()


def holds_pyomo(value: Any) -> bool:
    if isinstance(value, dict | PowerLaw):
        return any(map(holds_pyomo, dict(value).values()))
    return is_pyomo(value)


def is_zero(term: Any) -> bool:
    """A Param is never zero: it may change."""
    return term is None or (isinstance(term, int | float) and term == 0)


class PowerLaw(Record):
    """`fixed + coefficient * x ** exponent`, where x is a batch amount or an equipment size.

    For a block, its parts may be Pyomo quantities or Params. They are checked when the block reads them.

    Examples:
        >>> ib.PowerLaw(20, 0.5, 2)(10)
        70.0
    """

    fixed: Amount = 0.0
    coefficient: Amount = 0.0
    exponent: Positive = 1.0

    def __init__(self, fixed: float = 0.0, coefficient: float = 0.0, exponent: float = 1.0, **unknown: Any) -> None:
        parts = {"fixed": fixed, "coefficient": coefficient, "exponent": exponent}
        unread = {name: part for name, part in parts.items() if is_pyomo(part)}
        with plain_errors():
            super().__init__(**parts | dict.fromkeys(unread, 1.0), **unknown)
        vars(self).update(unread)

    @field_validator("exponent")
    @classmethod
    def _check_exponent(cls, exponent: float) -> float:
        if exponent > LARGEST_EXPONENT:
            raise ValueError(
                f"is {exponent:g}, above the limit of {LARGEST_EXPONENT}. Was it meant as the coefficient?"
            )
        return exponent

    def __call__(self, x: float) -> float:
        return self.fixed + self.coefficient * max(x, 0.0) ** self.exponent

    def times(self, factor: float) -> "PowerLaw":
        return self.model_copy(update={"fixed": factor * self.fixed, "coefficient": factor * self.coefficient})

    @property
    def is_constant(self) -> bool:
        return is_zero(self.coefficient)

    @property
    def is_linear(self) -> bool:
        return is_zero(self.coefficient) or self.exponent == 1


class PriceList(PowerLaw):
    """A price for each standard size. Its coefficient is only the mean price of a unit of size."""

    prices: tuple[tuple[float, float], ...]

    @classmethod
    def of(cls, sizes: Sequence[float], prices: Sequence[float]) -> Self:
        pairs = tuple(zip(sizes, prices, strict=True))
        return cls.model_construct(fixed=0.0, coefficient=sum(prices) / sum(sizes), exponent=1.0, prices=pairs)

    def __call__(self, x: float) -> float:
        return min(self.prices, key=lambda pair: abs(pair[0] - x))[1]

    def times(self, factor: float) -> "PriceList":
        return self.of([size for size, _ in self.prices], [factor * price for _, price in self.prices])


def _as_law(value: Any) -> Any:
    if isinstance(value, dict | PowerLaw) and holds_pyomo(value):
        raise ValueError(ONLY_FOR_BLOCKS)
    return value if isinstance(value, dict | PowerLaw) else {"fixed": as_number(value)}


def _as_law_or_list(value: Any) -> Any:
    is_list = isinstance(value, list | tuple)
    return (
        TypeAdapter(tuple[Amount, ...]).validate_python(value) if is_list else PowerLaw.model_validate(_as_law(value))
    )


Law = Annotated[PowerLaw, BeforeValidator(_as_law)]
LawOrList = Annotated[
    PowerLaw | tuple[float, ...], PlainValidator(_as_law_or_list), PlainSerializer(lambda cost: cost, Any)
]
