"""Tiny cases, a grid written in each format, and a DC power flow that shares no code with oflow."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import oflow
from oflow.errors import InputError
from oflow.grid.formats.read import read_grid

CASES = Path(__file__).resolve().parents[2] / "cases"


def bus(number, load=0, kind=1, gs=0):
    return [number, kind, load, 0, gs, 0, 1, 1, 0, 230, 1, 1.1, 0.9]


def gen(at, pmax=500, pmin=0, pg=0, status=1):
    return [at, pg, 0, 0, 0, 1, 100, status, pmax, pmin]


def line(start, end, x=0.1, r=0, rate=0, tap=0, shift=0, status=1, angles=(-360, 360)):
    return [start, end, r, x, 0, rate, 0, 0, tap, shift, status, *angles]


def link(start, end, pmin, pmax, loss0=0, loss1=0):
    return [start, end, 1, 0, 0, 0, 0, 1, 1, pmin, pmax, 0, 0, 0, 0, loss0, loss1]


def price(per_mwh):
    return [2, 0, 0, 2, per_mwh, 0]


def curve(*points):
    return [1, 0, 0, len(points), *np.ravel(points).tolist()]


def matpower(buses=None, gens=None, lines=None, costs=None, links=(), after=""):
    """By default 100 MW at bus 2, served over one line from bus 1 at 10 a MWh."""
    gens = [gen(1)] if gens is None else gens
    costs = [price(10 * (1 + at)) for at in range(len(gens))] if costs is None else costs
    width = max(map(len, costs), default=0)
    tables = {
        "bus": [bus(1, kind=3), bus(2, 100)] if buses is None else buses,
        "gen": gens,
        "branch": [line(1, 2)] if lines is None else lines,
        "gencost": [row + [0] * (width - len(row)) for row in costs],
        "dcline": links,
    }
    text = "function mpc = tiny\nmpc.version = '2';\nmpc.baseMVA = 100;\n"
    for name, rows in tables.items():
        body = "".join("\t" + "\t".join(map(str, row)) + ";\n" for row in rows)
        text += f"mpc.{name} = [\n{body}];\n"
    return text + after


def read(folder, text, name="case.m", **options):
    (folder / name).write_text(text, encoding="utf-8")
    return read_grid(folder / name, **options)


def refusal(folder, text, name="case.m", **options):
    with pytest.raises(InputError) as caught:
        read(folder, text, name, **options)
    assert name in str(caught.value) and caught.value.remedy
    return str(caught.value)


def study_file(folder, text, name="case.m", grid=None, **keys):
    (folder / name).write_text(text, encoding="utf-8")
    path = folder / "study.yaml"
    path.write_text(yaml.safe_dump({"grid": {"case": name, **(grid or {})}, **keys}))
    return path


def solve(folder, text, name="case.m", grid=None, **keys):
    return oflow.solve(study_file(folder, text, name, grid, **keys))


def dc_flows(grid, injection_mw=None):
    """MW from each branch's lower bus number to its higher one, summed over parallel branches."""
    lines, size, number = grid.branches, len(grid.buses), grid.buses.number
    units = grid.generators
    if injection_mw is None:
        injection_mw = np.bincount(units.bus, units.dispatch_mw * units.in_service, size)
        injection_mw = injection_mw - grid.buses.load_mw - grid.buses.shunt_mw
    incidence = np.zeros((len(lines), size))
    incidence[np.arange(len(lines)), lines.from_bus] = 1
    incidence[np.arange(len(lines)), lines.to_bus] = -1
    b = lines.in_service * grid.base_mva / (lines.reactance * lines.tap)
    free = np.arange(size) != grid.buses.is_reference.argmax()
    matrix = (incidence.T * b) @ incidence
    angle = np.zeros(size)
    right = injection_mw + incidence.T @ (b * lines.shift)
    angle[free] = np.linalg.solve(matrix[np.ix_(free, free)], right[free])
    flows = {}
    for start, end, mw in zip(
        number[lines.from_bus],
        number[lines.to_bus],
        b * (incidence @ angle - lines.shift),
        strict=True,
    ):
        pair = (int(min(start, end)), int(max(start, end)))
        flows[pair] = flows.get(pair, 0) + (mw if start < end else -mw)
    return flows


def card(*fields):
    """A fixed-format line from (last column, text) pairs."""
    text = ""
    for last, value in fields:
        text = text.ljust(last - len(str(value))) + str(value)
        assert len(text) == last
    return text + "\n"


def _short(value):
    return f"{value:.5f}".strip("0") if value else "0."


def _elements(grid):
    number, lines, units = grid.buses.number, grid.branches, grid.generators
    size = len(number)
    kind = np.where(grid.buses.is_reference, 3, 1 + (np.bincount(units.bus, minlength=size) > 0))
    output = np.bincount(units.bus, units.dispatch_mw, size)
    ends = number[lines.from_bus], number[lines.to_bus]
    rating = np.where(np.isinf(lines.rating_mw), 0, lines.rating_mw).astype(int)
    return (
        zip(number, kind, output, grid.buses.load_mw, strict=True),
        zip(number[units.bus], units.dispatch_mw, units.pmin, units.pmax, strict=True),
        list(zip(*ends, lines.resistance, lines.reactance, lines.tap, rating, strict=True)),
    )


def as_anarede(grid, older=False):
    buses, units, lines = _elements(grid)
    end = "9999\n" if older else "99999\n"
    text = "TITU\nAn example\nDBAR\n"
    for number, kind, mw, load in buses:
        columns = (4, 8, 21, 26, 35, 60) if older else (5, 8, 22, 28, 37, 63)
        values = (number, kind - 1, "SÃO JOÃO", 1000, _short(mw), _short(load))
        text += card(*zip(columns, values, strict=True))
    text += end + "DLIN\n"
    for start, to, r, x, tap, rating in lines:
        columns = (4, 12, 23, 29, 40, 64) if older else (5, 15, 26, 32, 43, 68)
        values = (start, to, _short(100 * r), _short(100 * x), round(1000 * tap), rating or "")
        text += card(*zip(columns, values, strict=True))
    text += end + "DGER\n"
    for at, _, pmin, pmax in units:
        columns = (4, 13, 20) if older else (5, 14, 21)
        text += card(*zip(columns, (at, _short(pmin), _short(pmax)), strict=True))
    return text + end + "FIM\n"


def as_psse(grid, revision=33):
    buses, units, lines = _elements(grid)
    name, more = ("'',", "0," * 9) if revision >= 34 else ("", "")
    sections = [
        [f"{at},'B',230,{kind}" for at, kind, _, _ in buses],
        [
            f"{at},'1',1,1,1,{mw}"
            for at, mw in zip(grid.buses.number, grid.buses.load_mw, strict=True)
        ],
        *[[]] * (revision >= 31),
        [
            f"{at},'1',{mw},0,99,-99,1,0,{'0,' * (revision >= 35)}100,0,1,0,0,1,1,100,{pmax},{pmin}"
            for at, mw, pmin, pmax in units
        ],
        [
            f"{start},{end},'1',{r},{x},0,{name}{rating},0,0,{more}0,0,0,0,1"
            for start, end, r, x, tap, rating in lines
            if tap == 1
        ],
        *[[]] * (revision >= 34),
        [
            f"{start},{end},0,'1',1,1,1,0,0,2,'T',1\n{r},{x},100\n{tap},0,0,{rating}\n1,0"
            for start, end, r, x, tap, rating in lines
            if tap != 1
        ],
    ]
    body = "".join("".join(f"{record}\n" for record in records) + "0\n" for records in sections)
    return f"0,100,{revision}\nAn example\n\n{body}Q\n"


def as_cdf(grid):
    buses, _, lines = _elements(grid)
    text = " 01/01/20 AN EXAMPLE           100.0  2020 W A test case\n"
    text += f"BUS DATA FOLLOWS{len(grid.buses):>30} ITEMS\n"
    for number, kind, mw, load in buses:
        head = ((4, number), (17, "Bus"), (20, 1), (23, 1), (26, (0, 0, 2, 3)[kind]), (33, "1.000"))
        rest = zip((83, 90, 98, 106, 114, 122), ["0.0"] * 6, strict=True)
        power = ((40, "0.0"), (49, load), (58, "0.0"), (67, mw), (75, "0.0"))
        text += card(*head, *power, *rest, (127, 0))
    text += f"-999\nBRANCH DATA FOLLOWS{len(lines):>27} ITEMS\n"
    for start, end, r, x, tap, rating in lines:
        head = ((4, start), (9, end), (12, 1), (15, 1), (17, 1), (19, int(tap != 1)))
        ratings = ((55, rating), (61, 0), (67, 0), (72, 0), (74, 0))
        text += card(*head, (29, r), (39, x), (49, "0.0"), *ratings, (82, tap), (90, "0.0"))
    return text + "-999\nEND OF DATA\n"
