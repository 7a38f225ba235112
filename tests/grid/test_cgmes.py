import io
import math
import zipfile

import pytest
from pytest import approx

from oflow.errors import InputError
from oflow.grid.formats.cgmes import model
from oflow.grid.formats.read import read_grid
from oflow.grid.topology import in_service
from tests.grid.made_up import dc_flows

HEAD = (
    '<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" '
    'xmlns:cim="http://iec.ch/TC57/CIM100#">'
)


def item(kind, key, /, **values):
    """A CIM object. A value that starts with # is a reference."""
    body = "".join(
        f'<cim:X.{name} rdf:resource="#_{value[1:]}"/>'
        if str(value).startswith("#")
        else f"<cim:X.{name}>{value}</cim:X.{name}>"
        for name, value in values.items()
    )
    return f'<cim:{kind} rdf:ID="_{key}">{body}</cim:{kind}>'


def placed(kind, key, *nodes, **values):
    terminals = (
        item(
            "Terminal",
            f"{key}{at}",
            ConductingEquipment=f"#{key}",
            TopologicalNode=f"#{node}",
            sequenceNumber=at,
        )
        for at, node in enumerate(nodes, 1)
    )
    return item(kind, key, **values) + "".join(terminals)


def node(key):
    return item("TopologicalNode", key, BaseVoltage="#kv")


# 100 MW of load at b, served from a over a line of 0.1 per unit.
BASE = (
    item("BaseVoltage", "kv", nominalVoltage=100)
    + node("a")
    + node("b")
    + item("HydroGeneratingUnit", "unit", minOperatingP=0, maxOperatingP=200)
    + placed("SynchronousMachine", "g", "a", GeneratingUnit="#unit", p=-100)
    + placed("EnergyConsumer", "d", "b", p=100)
    + placed("ACLineSegment", "ab", "a", "b", r=0, x=10)
)


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in files.items():
            is_text = isinstance(content, str)
            archive.writestr(
                name + (".xml" if is_text else ".zip"),
                f"{HEAD}{content}</rdf:RDF>" if is_text else content,
            )
    return buffer.getvalue()


def read(folder, more="", **files):
    (folder / "case.zip").write_bytes(zipped(EQ=BASE + more, **files))
    return read_grid(folder / "case.zip")


def transformer(kind="", on=1, kv=100, **changer):
    text = placed("PowerTransformer", "t", "a", "b")
    for end, (x, rated) in enumerate(((10, 100), (0, kv)), 1):
        links = {"PowerTransformer": "#t", "Terminal": f"#t{end}"}
        text += item("PowerTransformerEnd", f"w{end}", endNumber=end, x=x, ratedU=rated, **links)
    steps = {"lowStep": 0, "highStep": 2, "neutralStep": 0, "step": 1} | changer
    return text + (item(kind, "tap", TransformerEnd=f"#w{on}", **steps) if kind else "")


def table(**point):
    links = {"PhaseTapChangerTable": "#table"}
    return (
        transformer("PhaseTapChangerTabular", **links)
        + item("PhaseTapChangerTable", "table")
        + item("PhaseTapChangerTablePoint", "point", **{"step": 1} | point | links)
    )


@pytest.mark.parametrize(
    ("text", "x", "degrees"),
    [
        (table(x=50, angle=2), 0.15, 2),
        (table(ratio=1.1), 0.11, 0),
        (transformer(kv=105), 0.105, 0),
        (transformer("RatioTapChanger", stepVoltageIncrement=10), 0.11, 0),
        (transformer("RatioTapChanger", on=2, stepVoltageIncrement=10), 0.11, 0),
        (transformer("PhaseTapChangerLinear", on=2, stepPhaseShiftIncrement=3), 0.1, -3),
        (
            transformer("PhaseTapChangerSymmetrical", step=2, voltageStepIncrement=100, xMax=30),
            0.3,
            90,
        ),
        (
            transformer(
                "PhaseTapChangerAsymmetrical", voltageStepIncrement=100, windingConnectionAngle=90
            ),
            0.1 * math.sqrt(2),
            45,
        ),
    ],
    ids=range(8),
)
def test_transformers_by_hand(tmp_path, text, x, degrees):
    branches = read(tmp_path, text).branches
    assert branches.reactance[1] * branches.tap[1] == approx(x)
    assert math.degrees(branches.shift[1]) == approx(degrees)


def test_names_fuels_and_a_stray_solved_flow(tmp_path):
    grid = read(tmp_path, item("SvPowerFlow", "stray", Terminal="#absent", p=5))
    assert (grid.buses.name, grid.branches.name) == (("a", "b"), ("ab",))
    assert (grid.generators.name, grid.generators.fuel) == (("g",), ("hydro",))
    assert dc_flows(grid) == approx({(1, 2): 100}) and not grid.warnings


def test_every_kind_of_injection_counts(tmp_path):
    more = (
        placed("NonConformLoad", "n", "b", p=1)
        + placed("AsynchronousMachine", "m", "b", p=2)
        + placed("EnergySource", "e", "b", activePower=-4)
        + placed("ConformLoad", "off", "b", p=8, inService="false")
        + item("PhotoVoltaicUnit", "panels", minP=0, maxP=30)
        + placed("PowerElectronicsConnection", "pv", "b", PowerElectronicsUnit="#panels", p=-16)
    )
    grid = read(tmp_path, more)
    assert (grid.buses.load_mw[1], grid.buses.shunt_mw[1]) == (98, 1)
    assert (grid.generators.fuel[1], grid.generators.pmax[1]) == ("solar", 30)


def test_machines_share_the_limits_of_their_unit(tmp_path):
    grid = read(tmp_path, placed("SynchronousMachine", "h", "a", GeneratingUnit="#unit", p=0))
    assert grid.generators.pmax.tolist() == [100, 100] and "equal part" in grid.warnings[0]


def test_a_pumping_machine_is_held_at_its_load(tmp_path):
    more = item("HydroGeneratingUnit", "pump", minOperatingP=0, maxOperatingP=50)
    more += placed(
        "SynchronousMachine", "h", "a", GeneratingUnit="#pump", p=20, operatingMode="motor"
    )
    units = read(tmp_path, more).generators
    assert (units.pmin[1], units.pmax[1]) == (-20, -20)


def test_an_equivalent_counts_only_where_the_other_side_is_absent(tmp_path):
    boundary = (
        "<cim:FullModel><cim:Model.profile>EquipmentBoundary</cim:Model.profile></cim:FullModel>"
    )
    boundary += node("x") + node("unused") + placed("Junction", "j", "x")
    more = placed("ACLineSegment", "bx", "b", "x", x=5) + placed(
        "EquivalentInjection", "e", "x", p=9
    )
    grid = read(tmp_path, more, BD=zipped(BD=boundary))
    assert grid.buses.load_mw.tolist() == [0, 100, 9]
    grid = read(tmp_path, more + placed("ACLineSegment", "ax", "a", "x", x=5), BD=boundary)
    assert dc_flows(grid) == approx({(1, 2): 50, (1, 3): 50, (2, 3): -50})


def limit(key, kind, value, type_="patl", **more):
    return (
        item("OperationalLimitSet", f"{key}s", Terminal="#ab2")
        + item("OperationalLimitType", f"{key}t", kind=f"LimitKind.{type_}", **more)
        + item(
            kind, key, OperationalLimitSet=f"#{key}s", OperationalLimitType=f"#{key}t", value=value
        )
    )


def test_the_lowest_limit_of_any_kind_is_the_rating(tmp_path):
    more = limit("i", "CurrentLimit", 1000) + limit("p", "ActivePowerLimit", 200)
    more += limit("alarm", "ActivePowerLimit", 50, "patlt")
    assert read(tmp_path, more).branches.rating_mw == approx([100 * math.sqrt(3)])


def test_a_load_behind_an_open_breaker_is_left_out(tmp_path):
    more = (
        node("c")
        + placed("Breaker", "k", "b", "c", open="true")
        + placed("ConformLoad", "e", "c", p=7)
    )
    assert in_service(read(tmp_path, more)).buses.name == ("a", "b")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        (
            placed("FrequencyConverter", "f", "a", "b"),
            "does not model the class FrequencyConverter",
        ),
        (transformer("PhaseTapChangerNew"), "does not model the class PhaseTapChangerNew"),
        (transformer("RatioTapChanger", step=7), "not between lowStep and highStep"),
        (table(step=2), "no point for step 1"),
        (placed("EquivalentBranch", "q", "a", "b", x=1, x21=2), "x21 differs from x"),
        (placed("ConformLoad", "e", "b"), "Add the steady-state hypothesis"),
        (placed("ConformLoad", "e", "elsewhere", p=1), "TopologicalNode is not in the model"),
        (item("EnergyConsumer", "d", p=90), "p is given as both '100' and '90'"),
        (limit("l", "ActivePowerLimit", 5, direction="low"), "a lower limit"),
        (placed("VsConverter", "v", "a", targetPpcc=50), "1 converters"),
        ("<cim:DifferenceModel/>", "changes to another model"),
        ("<cim:Cut", "'EQ.xml': the XML is not well formed"),
    ],
    ids=range(12),
)
def test_refusals_name_the_cause(tmp_path, more, words):
    with pytest.raises(InputError) as caught:
        read(tmp_path, more)
    assert words in str(caught.value) and "case.zip" in str(caught.value)


def test_an_archive_that_is_too_large_or_cut_short_is_refused(tmp_path, monkeypatch):
    (tmp_path / "cut.zip").write_bytes(zipped(EQ=BASE)[:-40])
    with pytest.raises(InputError, match="cannot be unpacked"):
        read_grid(tmp_path / "cut.zip")
    monkeypatch.setattr(model, "MAX_UNZIPPED", 100)
    with pytest.raises(InputError, match="the archive holds more than"):
        read(tmp_path)
