"""The `storage` section: batteries and other stores of energy."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from oflow.study.sections.base import Section
from oflow.study.sections.scenarios import Fraction
from oflow.study.sections.selectors import FromTable
from oflow.study.sections.values import Amount, BusNumber, Number

Size = Annotated[Number, Field(gt=0)]


class StorageEntry(FromTable):
    """An entry describes one battery. It needs `bus`, `power_mw` and `energy_mwh`."""

    name: str | None = Field(
        None, coerce_numbers_to_str=True, description="The battery's name in the result."
    )
    bus: BusNumber | None = Field(
        None, description="The number of the bus at which it charges and discharges."
    )
    power_mw: Size | None = Field(
        None, description="The most that it can charge or discharge, in MW."
    )
    energy_mwh: Size | None = Field(None, description="The most that it can hold, in MWh.")
    charge_efficiency: Fraction | None = Field(
        None,
        description="The share of the energy drawn that is stored, such as `92%`. It is 1 by "
        "default.",
    )
    discharge_efficiency: Fraction | None = Field(
        None,
        description="The share of the energy taken from store that reaches the grid. It is 1 by "
        "default.",
    )
    initial_mwh: Amount | None = Field(
        None, description="Its level at the start. By default it is half full."
    )
    final_mwh: Amount | None = Field(
        None, description="Its least level at the end. By default this is the initial level."
    )
    min_mwh: Amount | None = Field(
        None, description="Its least level at any time. It is 0 by default."
    )
    cost: Amount | None = Field(
        None, description="The cost of each MWh that is discharged. It is 0 by default."
    )

    @field_validator("charge_efficiency", "discharge_efficiency")
    @classmethod
    def _makes_no_energy(cls, efficiency: float | None) -> float | None:
        if efficiency is not None and not 0 < efficiency <= 1:
            raise ValueError("an efficiency must be above 0 and at most 1: write 0.92, or 92%")
        return efficiency

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.table is not None:
            return self
        for key in ("bus", "power_mw", "energy_mwh"):
            if getattr(self, key) is None:
                raise ValueError(f"the key {key} is missing: give bus, power_mw and energy_mwh")
        least, most = self.min_mwh or 0.0, self.energy_mwh or 0.0
        levels = {"min_mwh": least, "initial_mwh": self.start_mwh, "final_mwh": self.final_mwh}
        for key, level in levels.items():
            floor = least if key == "initial_mwh" else 0.0
            if level is not None and not floor <= level <= most:
                raise ValueError(
                    f"a level of {level:,g} MWh is outside the battery: give {key} from "
                    f"{floor:,g} to {most:,g}"
                )
        return self

    @property
    def start_mwh(self) -> float:
        return (self.energy_mwh or 0.0) / 2 if self.initial_mwh is None else self.initial_mwh


class StorageSection(Section):
    """This section adds batteries, whose charge and discharge are scheduled a day ahead."""

    units: tuple[StorageEntry, ...] = Field(
        min_length=1, description="The batteries, or the path of a table with one in each row."
    )

    @field_validator("units", mode="before")
    @classmethod
    def _list_a_lone_table(cls, given: Any) -> Any:
        return [given] if isinstance(given, str) else given
