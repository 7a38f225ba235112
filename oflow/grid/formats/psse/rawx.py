"""A RAWX file, which is PSS/E's data as JSON, laid out as the records of a RAW file."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from oflow.errors import InputError
from oflow.grid.formats.psse.records import Line, Raw, Record

_RATES = " ".join(f"rate{at}" for at in range(1, 13))


def _winding(side: int) -> str:
    rates = _RATES.replace("rate", f"wdg{side}rate")
    controls = " ".join(f"{name}{side}" for name in "cod cont node rma rmi vma vmi ntp tab".split())  # noqa: SIM905
    return f"windv{side} nomv{side} ang{side} {rates} {controls}"


def _converter(side: int) -> str:
    return f"ibus{side} type{side} mode{side} dcset{side} - - - - smax{side}"


# A table's name -> its section in a RAW file of revision 35, and the fields of each line of a
# record up to the last that is read. A dash stands for a field that is not read.
_TABLES = {
    "bus": ("bus", ["ibus name baskv ide area"]),
    "load": ("load", ["ibus loadid stat - - pl - ip - yp - - scale - dgenp - dgenm"]),
    "fixshunt": ("fixed shunt", ["ibus shntid stat gl"]),
    "generator": ("generator", ["ibus machid pg - - - - - - - - - - - - stat - pt pb"]),
    "acline": ("branch", [f"ibus jbus ckt rpu xpu bpu name {_RATES} gi - gj - stat"]),
    "sysswd": ("switch", [f"ibus jbus ckt xpu {_RATES} stat - - - name"]),
    "transformer": (
        "transformer",
        [
            "ibus jbus kbus ckt cw cz - - - - name stat",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1",
            *map(_winding, (1, 2, 3)),
        ],
    ),
    "twotermdc": ("DC line", ["name mdc rdc setvl vschd", "ipr", "ipi"]),
    "vscdc": ("VSC line", ["name mdc", _converter(1), _converter(2)]),
    "impcor": ("correction table", ["itable tap refact imfact"]),
    "ntermdc": ("multi-terminal DC", ["name - - - mdc"]),
    "facts": ("FACTS", ["name ibus jbus mode"]),
    "gne": ("GNE", ["name"]),
    "indmach": ("induction machine", ["ibus imid stat - - - - - - - - - - pset"]),
    "sub": ("substation", ["isub"]),
}
_TEXT = ("name", "ckt", "machid")
_PASSED_OVER = (
    *("caseid", "general", "gauss", "newton", "adjust", "tysl", "solver", "rating", "area"),
    *("zone", "owner", "iatransfer", "iatrans", "msline", "swshunt", "subnode", "subswd"),
    *("subterm", "ntermdcconv", "ntermdcbus", "ntermdclink"),
)


def read_rawx(document: Any) -> Raw:
    network = document.get("network") if isinstance(document, dict) else None
    if not isinstance(network, dict):
        raise InputError("the file has no object named network", "Check that it is a RAWX file.")
    sections: dict[str, list[Record]] = defaultdict(list)
    for table in network:
        if table in _PASSED_OVER:
            continue
        for place, row in _rows(network, table):
            if table not in _TABLES or row.get("rsetnam"):
                what = "rating sets" if table in _TABLES else f"the table {table[:40]!r}"
                raise InputError(
                    f"oflow does not read {what} in a RAWX file",
                    "Save the case as a RAW file.",
                    place=place,
                )
            section, lines = _TABLES[table]
            record = [_line(place, row, names) for names in lines]
            is_two_winding = table == "transformer" and not record[0].real(2, "kbus")
            sections[section].append(record[:-1] if is_two_winding else record)
    sections["correction table"] = _joined_tables(sections["correction table"])
    header = _line("caseid", next((row for _, row in _rows(network, "caseid")), {}), "ic sbase")
    if header.real(0, "ic") != 0:
        raise InputError(
            "ic is not 0, so the file holds changes to another case",
            "Apply them in PSS/E and write the whole case.",
            place="caseid",
        )
    return Raw(35, header.real(1, "sbase", 100.0), sections, three_windings_last=True)


def _rows(network: dict[str, Any], name: str) -> Iterator[tuple[str, dict[str, Any]]]:
    table = network.get(name, {})
    fields, data = (
        table.get(key, []) if isinstance(table, dict) else None for key in ("fields", "data")
    )
    if not (isinstance(fields, list) and isinstance(data, list)):
        raise InputError(
            "the table lacks its fields or its data", "Give both lists.", place=name[:40]
        )
    for at, row in enumerate(data if not data or isinstance(data[0], list) else [data], 1):
        place = f"{name[:40]} row {at}"
        if not isinstance(row, list) or len(row) > len(fields):
            raise InputError("the row does not fit the table's fields", "Correct it.", place=place)
        yield place, {str(key).lower(): value for key, value in zip(fields, row, strict=False)}


def _line(place: str, row: dict[str, Any], names: str) -> Line:
    cells = [
        "" if row.get(name) is None else f"'{row[name]}'" if name in _TEXT else str(row[name])
        for name in names.split()
    ]
    return Line(place, cells, "")


def _joined_tables(points: list[Record]) -> list[Record]:
    """Return impedance correction tables with one line each. RAWX has one row for each point."""
    tables: dict[int, Line] = {}
    for (point,) in points:
        number = int(point.real(0, "itable", None))
        tables.setdefault(number, Line(point.place, [str(number)], "")).fields.extend(
            point.fields[1:]
        )
    return [[line] for line in tables.values()]
