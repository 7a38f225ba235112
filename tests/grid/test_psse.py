import numpy as np
import powerio
import pytest
from pytest import approx

from oflow.grid.formats.adapter import read_other
from oflow.grid.formats.read import read_case, read_grid
from tests.grid.made_up import dc_flows, read, refusal
from tests.grid.test_matpower import package_cases

SECTIONS = {
    "BUS": "1,'O'HARE, /1',230,3\n2,'B',115,1\n3,'C',13.8,1",
    "LOAD": "2,'1',1,1,1,100,0,10,0,5,0\n2,'2',0,1,1,999\n3,,,,,20",
    "FIXED SHUNT": "2,'1',1,3,0",
    "GENERATOR": "1,'1',100,0,9,-9,1,0,100,0,1,0,0,1,1,100,200,10",
    "BRANCH": "1,2,' 2',0.01,0.1,0,100,110,120\n2,3,'1',0,0.2",
    **dict.fromkeys(("TRANSFORMER", "AREA", "TWO-TERMINAL DC", "VSC DC LINE"), ""),
    **dict.fromkeys(("IMPEDANCE CORRECTION", "MULTI-TERMINAL DC", "MULTI-SECTION LINE"), ""),
    **dict.fromkeys(("ZONE", "INTER-AREA TRANSFER", "OWNER", "FACTS DEVICE"), ""),
    **dict.fromkeys(("SWITCHED SHUNT", "GNE", "INDUCTION MACHINE"), ""),
}
THREE_WINDINGS = (
    "1,2,3,'1',2,2,1,0,0,2,'T3',{}\n0.01,0.4,200,0.01,0.2,50,0.01,0.3,100,1,0\n"
    "241.5,230,5,50\n115,115,0,10\n13.8,13.8,0,20"
)


def raw(comments=False, **changes):
    sections = {
        name: changes.get(name.split()[0].split("-")[0].lower() if "SECT" not in name else "", text)
        for name, text in SECTIONS.items()
    }
    ends = [
        f"0 / END OF {name} DATA, BEGIN {after} DATA" if comments else "0"
        for name, after in zip(sections, [*sections, "NO"][1:], strict=True)
    ]
    lines = [part for pair in zip(sections.values(), ends, strict=True) for part in pair if part]
    return "\n".join(["0,100,33,0,0,60", "title", "", *lines, "Q\n"])


def grid_of(tmp_path, **changes):
    return read(tmp_path, raw(**changes), "case.raw")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text,
        lambda text: text.replace(",60", ",0.00 / no frequency"),
        lambda text: text.replace("1,2,' 2',0.01,", "1 -2 ' 2'  1.0D-2 "),
        lambda text: "@!IC,SBASE\n" + text.replace("\n0\n", "\n 0 /end\n@! I\n\n", 3),
        lambda text: text.replace("0,100,33,0,0,60", "0, 100.00  / PSS/E-33.0"),
        lambda text: text.removesuffix("Q\n"),
    ],
)
def test_records_defaults_and_spellings(tmp_path, change):
    grid = read(tmp_path, change(raw()), "case.raw")
    assert grid.buses.name[0] == "O'HARE, /1"
    assert grid.buses.load_mw.tolist() == [0, 115, 20]
    assert grid.buses.shunt_mw.tolist() == [0, 3, 0]
    assert (grid.generators.pmin[0], grid.generators.pmax[0]) == (10, 200)
    assert grid.branches.resistance.tolist() == [0.01, 0]
    assert grid.branches.circuit.tolist() == [2, 1]
    assert grid.branches.rating_mw.tolist() == [100, np.inf]
    assert grid.branches.emergency_mw[0] == 120


def test_default_limits_are_not_taken_for_real_ones(tmp_path):
    units = grid_of(tmp_path, generator="1,'1',50\n2,'1',0,,,,,,,,,,,,1,100,9999,-9999").generators
    assert units.pmin.tolist() == [0, 0]
    assert units.pmax.tolist() == [np.inf, np.inf]


@pytest.mark.parametrize(
    ("codes", "impedance", "one", "two"),
    [
        ("1,1", "0.003,0.04", "1.05,0", "0.98,0"),
        ("2,2", "0.006,0.08,200", "241.5,0", "112.7,0"),
        ("3,3", f"1.2e6,{np.hypot(0.006, 0.08)},200", "1,241.5", "0.98,0"),
    ],
)
def test_every_way_to_write_one_transformer(tmp_path, codes, impedance, one, two):
    record = f"1,2,0,'T',{codes},1,0,0,2,'',1\n{impedance}\n{one},5,70\n{two}"
    lines = grid_of(tmp_path, transformer=record).branches
    assert lines.resistance[-1] == approx(0.003 * 0.98**2)
    assert lines.reactance[-1] * lines.tap[-1] == approx(0.04 * 1.05 * 0.98)
    assert (np.degrees(lines.shift[-1]), lines.rating_mw[-1]) == approx((5, 70))


@pytest.mark.parametrize(("table", "factor"), [("1,0.9,1,1.1,3", 2.5), ("1,-10,1,10,2,0,0", 1.75)])
def test_impedance_correction_by_ratio_or_angle(tmp_path, table, factor):
    record = "1,2,0,'T'\n0,0.04\n1.05,0,5,0,0,0,0,0,1.1,0.9,1.1,0.9,33,1\n1"
    lines = grid_of(tmp_path, transformer=record, impedance=table).branches
    assert lines.reactance[-1] == approx(0.04 * factor)


@pytest.mark.parametrize(
    ("status", "on"), [(1, "111"), (2, "101"), (3, "110"), (4, "011"), (0, "000")]
)
def test_three_windings_meet_at_a_new_bus(tmp_path, status, on):
    grid = grid_of(tmp_path, transformer=THREE_WINDINGS.format(status))
    assert grid.buses.number.tolist() == [1, 2, 3, 4]
    assert grid.branches.reactance[2:] == approx([0.05, 0.15, 0.25])
    assert grid.branches.rating_mw[2:].tolist() == [50, 10, 20]
    assert grid.branches.in_service[2:].tolist() == [digit == "1" for digit in on]


@pytest.mark.parametrize(("status", "on"), [(1, True), (0, False), (2, False)])
def test_two_windings_carry_nothing_if_either_is_out(tmp_path, status, on):
    record = f"1,2,0,'T',1,1,1,0,0,2,'',{status}\n0,0.1\n1\n1"
    assert grid_of(tmp_path, transformer=record).branches.in_service[-1] == on


def test_three_windings_agree_with_powerio(tmp_path):
    text = raw(comments=True, transformer=THREE_WINDINGS.format(1)).replace("O'HARE, /", "")
    theirs = read_other(text.encode(), tmp_path / "case.raw", "psse")
    assert dc_flows(read(tmp_path, text, "case.raw")) == approx(dc_flows(theirs))


def test_dc_lines(tmp_path):
    two = "'P',1,5,-100,500\n1,2\n2,2\n'I',2,5,400,500\n1,2\n3,2\n'Off',0,5,1,500\n1,2\n3,2"
    vsc = "'V',1,0.7\n2,2,1,-209,1,100,1,0,226\n3,1,1,100,1,100,1,0,250"
    links = grid_of(tmp_path, two=two, vsc=vsc).dc_lines
    assert links.pmax.tolist() == [100, 200, 1, 226]
    assert links.pmin.tolist() == [0, 0, 0, -226]
    assert links.in_service.tolist() == [True, True, False, True]


def test_an_induction_machine_is_load(tmp_path):
    grid = grid_of(tmp_path, induction="3,'1',1,1,1,1,1,1,1,1,10,13.8,2,8")
    assert grid.buses.load_mw[2] == 28


@pytest.mark.parametrize("format", ["psse", "psse34", "psse35"])
def test_what_powerio_writes(tmp_path, format):
    source = package_cases() / "case89pegase.m"
    powerio.emit(powerio.parse(source), format, tmp_path / "case.raw")
    ours, theirs = read_grid(tmp_path / "case.raw"), read_grid(source)
    assert dc_flows(ours) == approx(dc_flows(theirs), abs=1e-6)
    assert ours.generators.pmax == approx(theirs.generators.pmax)


def test_matpowers_own_conversion_of_a_raw_file():
    folder = package_cases().parent / "lib" / "t"
    ours, theirs = (read_case(folder / f"t_psse_case2.{ending}") for ending in ("raw", "m"))
    assert sorted(dc_flows(ours).values()) == approx(sorted(dc_flows(theirs).values()), abs=1e-4)


def test_a_switch_and_distributed_generation_in_revision_35(tmp_path):
    text = (
        "0,100,35\n\n\nGENERAL, THRSHZ=0.0001\nRATING, 1, \"RATE1\"\n0\n1,'A',230,3\n2,'B',230\n0\n"
        "2,'1',1,1,1,100,0,0,0,0,0,1,1,0,30,0,1\n0\n0\n1,'1',70\n0\n0\n"
        f"1,2,'1',0.0001,80,{'0,' * 11}1\n1,2,'2',0.0001,80,{'0,' * 11}0\n0\n0\nQ\n"
    )
    grid = read(tmp_path, text, "case.raw")
    assert grid.buses.load_mw.tolist() == [0, 70]
    assert grid.branches.in_service.tolist() == [True, False]
    assert grid.branches.rating_mw.tolist() == [80, 80]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (raw(load="2,'1',1,1,1,1x0"), "line 8: PL (field 6) is '1x0'"),
        (raw(load="9,'1',1,1,1,10"), "bus 9, which the case does not have"),
        (raw(branch="1,2,'1',0.01"), "X (field 5) is missing"),
        (raw(facts="'F',1,2,1"), "series FACTS"),
        (raw(multi="'M',1,1,0,1\n1,2\n1,1"), "multi-terminal DC"),
        (raw(gne="'G','MODEL',1,2"), "GNE"),
        (raw(transformer="1,2,0\n0,0.1\n1,0,0,0,0,0,0,0,0,0,0,0,0,7\n1"), "table 7 is missing"),
        (raw()[: raw().index("2,3,'1'")], "ends within its branch data"),
        (raw().replace(",33,", ",26,"), "revision 26"),
        (raw().replace(",33,0,0,60", ""), "which revision"),
        (raw(comments=True).replace(",33,", ",30,"), "fixed shunt data begin here"),
        (raw(comments=True).replace(",33,", ",34,"), "in revision 34 it is a name"),
        ("1" + raw()[1:], "changes to another case"),
    ],
)
def test_refusals(tmp_path, text, words):
    assert words in refusal(tmp_path, text, "case.raw")


def in_revision(revision, switches=""):
    """One grid, its sections told apart by their order alone."""
    is_old, is_new = revision <= 30, revision >= 34
    shunt, nreg = "3,0," * is_old, "0," * (revision >= 35)
    name, more_ratings = "'L'," * is_new, "0," * 9 * is_new
    sections = [
        "GENERAL, THRSHZ=0.0001" if is_new else None,
        f"1,'A',230,3\n2,'B',115,1,{shunt}1,1,1.0,0.0,1",
        "2,'1',1,1,1,100,20,0,0,0,0,1",
        None if is_old else "2,'1',1,3,0",
        "" if revision == 36 else None,
        f"1,'1',90,0,9,-9,1,0,{nreg}100,0,1,0,0,1,1,100,200,10",
        "'SET A',80,85,95" if revision == 36 else None,
        f"1,2,'1',0.01,0.1,0,{name}100,110,120,{more_ratings}0,0,0,0,1\n"
        f"1,2,'2',0.01,0.2,0,{name}100,110,120,{more_ratings}0,0,0,0,0",
        switches if is_new else None,
        "1,2,0,'T',1,1,1,0,0,2,'',1\n0,0.04,100\n1.05,0,0,70\n1,0",
        "",
        "1,1,5,50,500\n1,2\n2,2",
        "",
        "2,1,1.05,0.95,0" if is_old else None,
        *[""] * 8,
    ]
    body = "".join(f"{text}\n0\n" for text in sections if text is not None)
    header = f"0, 100.0 / PSS/E-{revision}.0" if is_old else f"0,100.0,{revision},0,0,60"
    return f"{header}\n\n\n{body}Q\n"


@pytest.mark.parametrize("revision", range(29, 37))
def test_one_grid_in_every_revision(tmp_path, revision):
    grid = read(tmp_path, in_revision(revision), "case.raw")
    assert (grid.buses.load_mw.tolist(), grid.buses.shunt_mw.tolist()) == ([0, 100], [0, 3])
    assert (grid.generators.pmin[0], grid.generators.pmax[0]) == (10, 200)
    assert grid.branches.reactance.tolist() == [0.1, 0.2, 0.04]
    assert grid.branches.rating_mw.tolist() == [100, 100, 70]
    assert grid.branches.in_service.tolist() == [True, False, True]
    assert grid.dc_lines.pmax.tolist() == [50]


def test_switches_name_their_ratings_in_revision_36(tmp_path):
    switches = "1,2,'3',0.0001,'SET A ',1,1,1,2,'CB'\n1,2,'4',0.0001,' ',0,1,1,2,'CB'"
    lines = read(tmp_path, in_revision(36, switches), "case.raw").branches
    assert (lines.rating_mw[2:4].tolist(), lines.emergency_mw[2]) == ([80, np.inf], 95)
    assert lines.in_service[2:4].tolist() == [True, False]
    unknown = in_revision(36, switches.replace("SET A", "SET B"))
    assert "no rating set 'SET B'" in refusal(tmp_path, unknown, "case.raw")
