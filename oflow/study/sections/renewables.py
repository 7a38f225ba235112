"""The `renewables` section: plants whose available power follows a series."""

from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, RootModel, model_validator

from oflow.study.sections.demand import Positive, SeriesFiles
from oflow.study.sections.selectors import GeneratorKeys
from oflow.study.sections.values import Number


class RenewableEntry(SeriesFiles, GeneratorKeys):
    """Without a selector, each column of the files names a generator."""

    per_unit: bool | None = Field(
        None, description="`true` reads the values as shares of capacity, and not as MW."
    )
    scale: Positive | None = Field(None, description="Multiplies the values in the files.")
    pmax: Positive | None = Field(
        None,
        description="With `bus`, adds a plant of this capacity in MW, which costs nothing to "
        "run. `unit` and `fuel` then give its name and its fuel.",
    )
    curtailment_cost: Annotated[Number, Field(ge=0)] = Field(
        0.0, description="The cost of each MWh that is available and not produced."
    )

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if not self.has_files:
            raise ValueError("give the plants a forecast, a history or both")
        if self.pmax is None:
            return self
        others = (self.row, self.name, self.area)
        if self.bus is None or others != (None, None, None) or isinstance(self.fuel, tuple):
            raise ValueError(
                "pmax adds a plant, so it needs a bus, as in {bus: 14, pmax: 300}, and takes no "
                "row, name, area or list of fuels. To change a plant of the case, set its pmax "
                "under grid.generators"
            )
        return self


class RenewablesSection(RootModel[tuple[RenewableEntry, ...]]):
    """This section is a list of entries, each with the files of some wind or solar plants.

    The plants that an entry picks share one series in proportion to their pmax. If it picks none,
    each column of its files names a generator. `demand.zone` and `demand.known_until` hold for
    these files too.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _list_a_lone_entry(cls, given: Any) -> Any:
        if isinstance(given, str):
            raise ValueError("say what the file holds, as in `renewables: [{forecast: wind.csv}]`")
        return [given] if isinstance(given, dict) else given
