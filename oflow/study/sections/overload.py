"""The `overload` section: how far generators and branches may exceed their continuous ratings."""

import re
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, WithJsonSchema, model_validator

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key
from oflow.grid.topology import highest_marginal_cost
from oflow.model.settings import Overload, Recourse
from oflow.study.sections.base import Section
from oflow.study.sections.selectors import BranchSelector, GeneratorSelector

EMERGENCY = "emergency"
SHARE_OF_SHEDDING_COST = 0.5
MULTIPLE_OF_MARGINAL_COST = 100
LARGEST = 1e9  # in either unit

_AMOUNT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%|mw|)")
_FORMS = "a percentage beyond the rating (10%), MW beyond it (5 MW) or, for lines, `emergency`"


def _allowance(value: Any) -> str:
    """Return an allowance in one spelling, such as `10%`, `5 MW` or `emergency`."""
    text = str(value).strip().lower()
    if text == EMERGENCY:
        return text
    if text in ("none", "no", "off", "false") and value is not None:
        return "0%"
    if (found := _AMOUNT.fullmatch(text)) is None:
        point = " Use a decimal point." if re.search(r"\d,\d", text) else ""
        raise ValueError(f"this is not an allowance\nWrite {_FORMS}.{point}")
    amount, unit = float(found[1]), found[2]
    if amount < 0:
        raise ValueError(
            f"an allowance cannot be negative\nWrite {_FORMS}. To lower a rating, edit it "
            "under grid.branches or grid.generators."
        )
    if amount >= LARGEST:
        raise ValueError("the allowance is too large\nTo remove a limit, set it to inf under grid.")
    if amount and not unit:
        multiple = f" For {amount:g} times the rating, write {100 * (amount - 1):g}%."
        raise ValueError(
            f"{amount:g} could be a fraction, a percentage or MW\n"
            f"Write {100 * amount if amount < 1 else amount:g}% for a share beyond the rating, "
            f"or {amount:g} MW.{multiple if 1 < amount <= 2 else ''}"
        )
    return f"{abs(amount):.12g}{' MW' if unit == 'mw' else '%'}"


Allowance = Annotated[
    str,
    PlainValidator(_allowance),
    WithJsonSchema({"type": ["string", "number"], "examples": ["10%", "5 MW", EMERGENCY]}),
]


OwnPrice = Annotated[
    float | None, Field(ge=0, lt=1e15, description="Replaces `overload.price` for these elements.")
]


class GeneratorAllowance(GeneratorSelector):
    """An entry gives the generators that it picks an allowance of their own."""

    allowance: Allowance = Field(
        description="The output allowed beyond pmax, such as `10%` or `5 MW`, or `none`."
    )
    price: OwnPrice = None


class BranchAllowance(BranchSelector):
    """An entry gives the branches that it picks an allowance of their own."""

    allowance: Allowance = Field(
        description="The flow allowed beyond the rating, such as `30%` or `5 MW`, or "
        "`emergency` or `none`."
    )
    price: OwnPrice = None


def _one_or_several(entry: type[Section]) -> Any:
    """Return the type of a key that takes an allowance for all, an entry, or a list of both."""

    def check(value: Any) -> Any:
        return value if isinstance(value, dict | Section) else _allowance(value)

    def listed(value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]

    one: Any = Annotated[entry | str, BeforeValidator(check)]
    return Annotated[tuple[one, ...], BeforeValidator(listed, one | tuple[one, ...])]


if TYPE_CHECKING:
    GeneratorAllowances = tuple[GeneratorAllowance | str, ...]
    BranchAllowances = tuple[BranchAllowance | str, ...]
else:
    GeneratorAllowances = _one_or_several(GeneratorAllowance)
    BranchAllowances = _one_or_several(BranchAllowance)


class OverloadSection(Section):
    """This section lets generators and branches exceed their continuous ratings, at a price.

    An allowance is the amount beyond the rating, and needs its unit: a bare number is refused.
    """

    generators: GeneratorAllowances = Field(
        default=(),
        description="An allowance for all generators, such as `10%` or `5 MW`, an entry, or a "
        "list of both in which later ones replace earlier ones. MW that are given for all skip "
        "the generators whose pmax is 0 or less.",
    )
    lines: BranchAllowances = Field(
        default=(),
        description="The same for branches, transformers included. `emergency` allows up to the "
        "case's emergency rating, on the branches where that is above the continuous one.",
    )
    price: float | None = Field(
        default=None,
        ge=0,
        lt=1e15,
        description="The price per MWh of the first MW of overload. By default it is half of "
        "`recourse.shedding_cost`, or without recourse 100 times the highest marginal cost.",
    )

    @model_validator(mode="after")
    def _allows_something(self) -> Self:
        if not self.generators and not self.lines:
            raise ValueError(
                "no allowance is given\nWrite, for example, overload: {generators: 10%, lines: 30%}"
            )
        return self

    def allowances(self, grid: Grid, recourse: Recourse | None) -> Overload:
        price = self.price
        if price is None and recourse is not None:
            price = SHARE_OF_SHEDDING_COST * recourse.shedding_cost
        elif price is None:
            price = MULTIPLE_OF_MARGINAL_COST * highest_marginal_cost(grid)
        branches = grid.branches
        (generator_mw, branch_mw), own = zip(
            _megawatts(self.generators, "generators", grid, grid.generators.pmax, None),
            _megawatts(self.lines, "lines", grid, branches.rating_mw, branches.emergency_mw),
            strict=True,
        )
        has_own = any(np.isfinite(prices).any() for prices in own)
        return Overload(generator_mw, branch_mw, price, (own[0], own[1]) if has_own else None)


def has_emergency_rating(grid: Grid) -> Bools:
    return _above(grid.branches.emergency_mw, grid.branches.rating_mw)


def _above(emergency_mw: Floats, rating_mw: Floats) -> Bools:
    return np.isfinite(emergency_mw) & (emergency_mw > rating_mw)


def _megawatts(
    entries: tuple[GeneratorAllowance | BranchAllowance | str, ...],
    kind: str,
    grid: Grid,
    rating_mw: Floats,
    emergency_mw: Floats | None,
) -> tuple[Floats, Floats]:
    """Return each element's allowance, and its own price or NaN, from the last entry for it."""
    price = np.full(len(rating_mw), np.nan)
    is_limited = np.isfinite(rating_mw)
    rating, allowance = np.where(is_limited, rating_mw, 0.0), np.zeros(len(rating_mw))
    for index, entry in enumerate(entries):
        key: Key = ("overload", kind, index)
        if isinstance(entry, str):
            key, text, picked = key if len(entries) > 1 else key[:2], entry, is_limited
        else:
            text, picked = entry.allowance, entry.pick(grid, key) & is_limited
            if not picked.any():
                raise InputError(
                    "this element has no limit, so there is none to exceed",
                    f"Give it one under grid.{'generators' if kind == 'generators' else 'branches'}"
                    ", or remove the entry.",
                    key=key,
                )
        if text.endswith("%"):
            amount = np.maximum(rating, 0.0) * float(text[:-1]) / 100
        elif text != EMERGENCY:
            amount = np.full(len(rating), float(text.removesuffix("MW")))
            if isinstance(entry, str) and emergency_mw is None:
                picked = picked & (rating > 0)  # a condenser or a pump must not become a source
        elif emergency_mw is None:
            raise InputError(
                "cases hold no emergency ratings for generators",
                "Write a percentage beyond pmax (10%), or MW beyond it (5 MW).",
                key=key,
            )
        else:
            amount, picked = emergency_mw - rating, picked & _above(emergency_mw, rating_mw)
            if not picked.any():
                which = "any branch" if isinstance(entry, str) else "this branch"
                raise InputError(
                    f"the case has no emergency rating above the continuous one for {which}",
                    "Write a percentage beyond the rating (30%), or MW beyond it (5 MW).",
                    key=key,
                )
        allowance[picked] = amount[picked]
        price[picked] = np.nan if isinstance(entry, str) or entry.price is None else entry.price
    return allowance, price
