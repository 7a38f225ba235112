import numpy as np
import pytest
from pytest import approx

from tests.grid.made_up import card, read, refusal

BUSES = """\
DBAR
(Num)OETGb(   nome   )Gl( V)( A)( Pg)( Qg)( Qn)( Qm)(Bc  )( Pl)( Ql)( Sh)Are(Vf)
    1 L2 AITAIPÚ UHE   A1000  0. 100.
 9999    AMEIO         A1000                                40.
99997 L  ACARGA        A1000                                 60
99999
"""
LINES = """\
DLIN
(De )d O d(Pa )NcEP ( R% )( X% )(Mvar)(Tap)(Tmn)(Tmx)(Phs)(Bc  )(Cn)(Ce)Ns
    1      9999 1      1.   10.                                 100 120
 9999     99997        125  1250        950           1000      9999
99999
"""


def deck(*sections):
    more = "".join(f"{code}\n{''.join(cards)}99999\n" for code, *cards in sections)
    return f"TITU\nDBAR is the title\n{BUSES}{LINES}{more}FIM\nanything\n"


def grid_of(tmp_path, *sections):
    return read(tmp_path, deck(*sections), "case.pwf")


def test_implied_points_and_defaults(tmp_path):
    grid = grid_of(tmp_path)
    assert grid.buses.number.tolist() == [1, 9999, 99997]
    assert grid.buses.name[0] == "ITAIPÚ UHE"
    assert grid.buses.load_mw.tolist() == [0, 40, 60]
    lines = grid.branches
    assert lines.resistance == approx([0.01, 0.0125])
    assert lines.reactance == approx([0.1, 0.125])
    assert lines.tap.tolist() == [1, 0.95]
    assert np.degrees(lines.shift) == approx([0, -10])
    assert lines.rating_mw.tolist() == [100, np.inf]
    assert lines.emergency_mw == approx([120, np.nan], nan_ok=True)


def test_a_number_without_a_point_is_read_by_its_columns(tmp_path):
    grid = grid_of(tmp_path, ("DLIN", card((5, 1), (15, 99997), (30, 12))))
    assert grid.branches.reactance[-1] == approx(0.12)
    assert "the reactance 12 on line 15 as 12" in grid.warnings[0]


def test_the_base_power(tmp_path):
    assert grid_of(tmp_path, ("DCTE", "DASE   999. BASE    50. TEPA     .1\n")).base_mva == 50
    assert grid_of(tmp_path, ("DCTE", "BASE        DASE   999.\n")).base_mva == 100


@pytest.mark.parametrize("column", [6, 10, 18])
def test_a_circuit_is_off_if_it_or_either_end_is(tmp_path, column):
    fields = sorted([(5, 1), (8, "M"), (15, 9999), (column, "D")])
    lines = grid_of(tmp_path, ("DLIN", card(*fields))).branches
    assert lines.in_service.tolist() == [False, True]
    assert lines.reactance == approx([0.1, 0.125])


def test_operations_apply_in_turn(tmp_path):
    changes = [
        card((5, 9999), (8, "A"), (15, 1), (32, "20.")),
        card((5, 1), (8, "2"), (15, 9999), (17, 2), (68, 55)),
        card((5, 1), (8, "E"), (15, 9999)),
    ]
    lines = grid_of(tmp_path, ("DLIN", *changes)).branches
    assert lines.circuit.tolist() == [1, 2]
    assert lines.reactance == approx([0.125, 0.2])
    assert lines.rating_mw.tolist() == [np.inf, 55]


def test_an_eliminated_bus_takes_its_equipment_along(tmp_path):
    grid = grid_of(
        tmp_path, ("DCAI", card((5, 99997), (27, "5."))), ("DBAR", card((5, 99997), (6, "E")))
    )
    assert (len(grid.buses), len(grid.branches), grid.buses.load_mw.sum()) == (2, 1, 40)


def test_a_repeated_circuit_is_kept_with_a_warning(tmp_path):
    grid = grid_of(tmp_path, ("DLIN", card((5, 1), (15, 9999), (17, 1), (32, "10."))))
    assert grid.branches.circuit.tolist() == [1, 1, 2]
    assert "repeats the circuit" in grid.warnings[0]


def test_individual_loads_and_injections(tmp_path):
    loads = [
        card((5, 9999), (11, 1), (17, 3), (21, 2), (27, "5.")),
        card((5, 9999), (11, 2), (13, "D"), (27, "99.")),
    ]
    buses = grid_of(tmp_path, ("DCAI", *loads), ("DINJ", card((5, 1), (15, "7.")))).buses
    assert buses.load_mw.tolist() == [0, 50, 60]
    assert buses.shunt_mw.tolist() == [-7, 0, 0]


def test_generator_limits_and_individual_units(tmp_path):
    units = grid_of(
        tmp_path,
        ("DGER", card((5, 1), (14, "10."), (21, "250.")), card((5, 9999), (21, "9999."))),
        ("DGEI", card((5, 99997), (11, 1), (16, 3), (19, 2), (27, "8."), (79, 1050))),
        ("DUSI", card((4, 1), (11, 1), (78, "H"))),
    ).generators
    assert units.pmin.tolist() == [10, 0, 0]
    assert units.pmax.tolist() == [250, np.inf, 21]
    assert units.dispatch_mw.tolist() == [100, 0, 16]
    assert units.is_hydro.tolist() == [True, False, False]


def test_series_capacitors(tmp_path):
    ends = ((5, 1), (14, 99997))
    capacitors = [
        card(*ends, (43, "-1."), (44, "X"), (51, "-2."), (64, 300)),
        card(*ends, (43, "-1."), (44, "P"), (51, "500.")),
        card(*ends, (19, "L"), (43, "-1.")),
    ]
    lines = grid_of(tmp_path, ("DCSC", *capacitors)).branches
    assert lines.reactance[2:] == approx([-0.02, -0.01, 0])
    assert lines.rating_mw[2] == 300


def dc_link(line_mw="", set_point="100.", state="L", inverter="I"):
    return (
        ("DELO", card((4, 1), (12, "600."), (18, "100."), (43, state))),
        ("DCBA", card((4, 10), (75, 1)), card((4, 20))),
        ("DCLI", card((4, 10), (12, 20), (64, line_mw))),
        (
            "DCNV",
            card((4, 2), (12, 99997), (17, 20), (24, inverter), (32, "2000.")),
            card((4, 1), (12, 1), (17, 10), (24, "R"), (32, "2000.")),
        ),
        ("DCCV", card((4, 1), (10, "P"), (16, set_point))),
    )


@pytest.mark.parametrize(
    ("keys", "pmax"), [({}, 1200), ({"line_mw": 900}, 900), ({"set_point": "1300."}, 1300)]
)
def test_a_dc_link_is_a_bounded_transfer(tmp_path, keys, pmax):
    links = grid_of(tmp_path, *dc_link(**keys)).dc_lines
    assert (links.from_bus[0], links.to_bus[0], links.pmin[0]) == (0, 2, 0)
    assert links.pmax == approx([pmax]) and links.in_service[0]
    assert not grid_of(tmp_path, *dc_link(state="D")).dc_lines.in_service[0]


def test_numbers_that_slipped_out_of_their_columns(tmp_path):
    text = (
        deck().replace("A1000  0. 100.", "A1000 10.7  95.   0.").replace("A1000    ", "A1000 11.2")
    )
    grid = read(tmp_path, text, "case.pwf")
    assert grid.generators.dispatch_mw.tolist() == [95]
    assert grid.buses.load_mw.tolist() == [0, 40, 60]
    assert "outside their columns" in grid.warnings[0]


def test_a_record_that_is_a_column_out_and_still_reads_gets_a_warning(tmp_path):
    text = deck().replace("MEIO         A1000", "MEIO        A1043")
    assert (
        "voltage is far from 1 per unit on line 6" in read(tmp_path, text, "case.pwf").warnings[0]
    )


def test_sections_and_commands_that_do_not_bear_on_active_power(tmp_path):
    text = deck(("DCTG", "   1    1 LT\n", "CIRC     4     5  1\n", "FCAS\n"))
    grid = read(tmp_path, text.replace("FIM", "ULOG\n4\nout.txt\nEXLF NEWT\nFIM"), "case.pwf")
    assert "DCTG" in grid.notes[0]
    assert "does not end with FIM" in read(tmp_path, BUSES + LINES, "case.pwf").warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (deck(("DMOT", "    1\n")), "line 14: DMOT holds induction motors"),
        (deck(("DXYZ", "    1\n")), "does not know the section DXYZ"),
        (deck(("DBAR", "    1\n")), "line 5 has added this element already"),
        (deck(("DBAR", "    5M\n")), "no earlier record adds"),
        (deck(("DGER", "    5\n")), "bus 5, which DBAR does not have"),
        (deck(("DLIN", card((5, 1), (15, 5)))), "line 15 (DLIN): the branch is at bus 5"),
        (deck(("DLIN", card((5, 1)))), "the to bus field is blank"),
        (deck(("DLIN", card((5, 1), (15, 9999), (32, "1,5")))), "reactance field (columns 27-32)"),
        (deck(("DLIN", card((5, 1), (15, 9999), (116, 2)))), "2 units in operation"),
        (deck(("DLIN", card((5, 9999), (8, "M"), (15, 1), (43, "1.1")))), "in reverse"),
        (deck(("DLIN", "    1\t9999\n")), "has a tab"),
        (deck(*dc_link(inverter="R")), "rectifiers at 2 and inverters at 0"),
        ("ARQV REST\n1\n" + deck(), "from another file"),
        ("ULOG\n1\nother.pwf\n" + deck(), "from another file"),
        ("DGLT\n 0\n" + BUSES, "the DGLT section is not closed"),
        (BUSES + LINES[:-6], "the DLIN section is not closed"),
        (BUSES + "    1\n", "outside any section"),
    ],
)
def test_refusals(tmp_path, text, words):
    assert words in refusal(tmp_path, text, "case.pwf")
