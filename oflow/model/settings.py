"""What a study says about the model, apart from the grid and the demand."""

from dataclasses import dataclass
from typing import Literal

from oflow.arrays import Bools, Floats


@dataclass(frozen=True)
class Recourse:
    """Prices per MWh of the two ways out."""

    shedding_cost: float
    spill_cost: float


@dataclass(frozen=True)
class Overload:
    """MW that each element may carry beyond its continuous rating; 0 for none."""

    generator_mw: Floats
    branch_mw: Floats
    price: float


@dataclass(frozen=True)
class Settings:
    dc_model: Literal["matpower", "series"] = "matpower"
    generation_weight: Floats | float = 1.0  # one number, or one for each hour
    loss_price: float = 0.0
    recourse: Recourse | None = None
    overload: Overload | None = None
    committed: Bools | None = None  # (hour, generator); None runs every unit
