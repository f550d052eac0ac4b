"""The terms on which an investment is judged."""

from typing import Self

from pydantic import model_validator

from idaes_batch.plant.records import Amount, MisplacedError, Positive, Record

_LONGEST_LIFE = 200


class Annuity(float):
    """A ``capital_factor`` that was not given, and so follows the economics."""


class Economics(Record):
    """``life`` is in years. The discount ``rate`` and the ``tax`` on profit are shares."""

    life: Positive
    rate: Amount
    tax: Amount = 0.0

    def annuity(self, rate: float | None = None) -> Annuity:
        """The equal yearly payment that repays 1 over the life, at this rate or else the discount rate."""
        rate = self.rate if rate is None else rate
        return Annuity(rate / (1 - (1 + rate) ** -self.life) if abs(rate) > 1e-9 else 1 / self.life)

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, share in (("rate", self.rate), ("tax", self.tax)):
            if share >= 1:
                raise MisplacedError([key], f"is {share:g}. Give a share below 1, such as 0.1 for 10%")
        if not 1 <= self.life <= _LONGEST_LIFE:
            raise MisplacedError(["life"], f"is {self.life:g}. Give it in years, from 1 to {_LONGEST_LIFE}")
        return self
