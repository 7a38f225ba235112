"""The `objective` section: what an hour's cost is made of."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.series.periods import Periods
from oflow.study.sections.base import Section


def _weight(value: Any) -> Any:
    if isinstance(value, str) and value.lower() == "demand":
        return "demand"
    many = isinstance(value, list | tuple)
    try:
        numbers = [float(each) for each in (value if many else [value])]
    except (TypeError, ValueError):
        numbers = [math.nan]
    if not all(0 <= each < 1e15 for each in numbers):
        raise ValueError("expected a number that is not negative, one for each hour, or `demand`")
    return value


class ObjectiveSection(Section):
    """This section says what the cost of an hour is made of."""

    generation_weight: Annotated[
        float | tuple[float, ...] | Literal["demand"], BeforeValidator(_weight)
    ] = Field(
        default=1.0,
        description="Multiplies the cost of generation, but not the prices of shedding and "
        "spill. It is one number, a list with one for each hour, or `demand` for weights that "
        "follow the mean load and average 1. At 0, the case needs no costs.",
    )
    loss_price: float = Field(
        default=0.0,
        ge=0,
        lt=1e15,
        description="The price of each MWh that is lost in the branches.",
    )

    def weights(self, mean_load: Floats, periods: Periods) -> Floats | float:
        """Return one weight, or one for each period. Under `demand` they average 1."""
        weight, hours = self.generation_weight, int(periods.hour[-1]) + 1
        if isinstance(weight, str):
            return mean_load / mean_load.mean() if mean_load.any() else 1.0
        if not isinstance(weight, tuple):
            return weight
        if len(weight) != hours:
            raise InputError(
                f"there are {len(weight)} weights, and the study has {hours} "
                f"hour{'s' * (hours > 1)}",
                "Give one number, or one for each hour.",
                key=("objective", "generation_weight"),
            )
        return np.array(weight)[periods.hour]
