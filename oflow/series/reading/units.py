"""Find the unit of a column's values: in the study, its header, its rows' labels or the title."""

import re
from collections.abc import Mapping, Sequence

from oflow.io.table import Table
from oflow.series.reading.hints import Findings
from oflow.series.reading.words import unit_in

# A plant may be called KW Nord or Solar 500 kW. Its unit is in brackets, or is a word at the end.
_AFTER_A_NAME = r"[(\[][^()\[\]]*[)\]]|(?<![^\W_])(?<!\d )[^\W\d_]+$|_[kmgKMG][wW][hH]?$"


def find_unit(
    table: Table, column: int, labels: Mapping[int, Sequence[str]], findings: Findings
) -> tuple[float, bool]:
    """Return the size of a column's unit in MW or MWh, and whether it is one of energy.

    `labels` holds, for each column of labels, its texts in the rows that are read.
    """
    hints = findings.hints

    def named_in(text: str) -> tuple[str, float, bool] | None:
        if hints.kind == "plant":
            text = " ".join(re.findall(_AFTER_A_NAME, text[:300]))
        return unit_in(text)

    stated = unit_in(f"({hints.unit})") if hints.unit else None
    stated = stated or named_in(table.names[column]) or unit_in(f"({table.units[column]})")
    for label, texts in () if stated else labels.items():
        units = set(map(named_in, texts)) - {None}
        if len(units) > 1:
            problem = "the rows are in different units"
            raise table.error(None, label, problem, "Convert them all to MW.")
        stated = stated or next(iter(units), None)
    stated = stated or unit_in(" ".join(table.title))
    if stated is None:
        taken = "the load is taken as MW" if hints.kind == "load" else "no value is converted"
        findings.notes.append(f"No unit is stated, so {taken}.")
        return 1.0, False
    symbol, size, is_energy = stated
    how = " in each interval, converted to mean MW" if is_energy else ""
    findings.notes.append(f"The {hints.quantity} is in {symbol}{how}.")
    return size, is_energy
