import gzip

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from benchmarks.peers import program_of
from oflow.errors import InputError
from oflow.solver.engine import solve
from oflow.solver.formats.mps import read_mps
from tests.solver.formats.damage import damaged

INF = np.inf
EVERYTHING = """\
NAME          ALL
OBJSENSE
    MAX
ROWS
 N  GAIN
 E  UPWARD
 E  DOWNWARD
 L  CAP
 G  FLOOR
COLUMNS
    A         GAIN      1              UPWARD    1
    B         GAIN      2              DOWNWARD  1
    C         CAP       1              FLOOR     -1.5D0
    D         CAP       1
    E         FLOOR     1
    F         FLOOR     1
RHS
    RHS       GAIN      -7             UPWARD    1
    RHS       DOWNWARD  2              CAP       3
    RHS       FLOOR     4
RANGES
    RNG       UPWARD    10             DOWNWARD  -10
    RNG       CAP       -10            FLOOR     -10
BOUNDS
 FR BND       A
 MI BND       B
 UP BND       B         5
 FX BND       C         2
 LO BND       D         -1
 PL BND       D
 UP BND       E         1e30
QUADOBJ
    A         A         -2
    A         B         1
    B         B         -4
ENDATA
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("mps") / "problem.mps"

    def read_text(text, **options):
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_mps(path, **options)

    return read_text


def assert_same(ours, theirs, rtol=0.0):
    for name, value in vars(ours).items():
        other = getattr(theirs, name)
        if sparse.issparse(value):
            assert abs(value - other).sum() <= rtol * abs(value).sum(), name
        else:
            np.testing.assert_allclose(value, other, rtol=rtol, err_msg=name)


def assert_as_highs_reads(program, path, free):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mps_parser_type_free", free)
    highs.setOptionValue("small_matrix_value", 1e-12)
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    model = highs.getModel()
    lp, hessian, size = model.lp_, model.hessian_, model.lp_.num_col_
    sense, ours, a = int(lp.sense_), program_of(program.blocks), lp.a_matrix_
    square = sparse.csc_array((size, size))
    if hessian.dim_:
        half = sparse.csc_array((hessian.value_, hessian.index_, hessian.start_), (size, size))
        square = half + sparse.tril(half, -1).T
    theirs = type(ours)(
        sense * np.array(lp.col_cost_),
        lp.col_lower_,
        lp.col_upper_,
        sparse.csc_array((a.value_, a.index_, a.start_), (lp.num_row_, size)),
        lp.row_lower_,
        lp.row_upper_,
        sense * square,
        sense * lp.offset_,
    )
    assert program.sense == sense
    assert_same(ours, theirs, rtol=1e-11)


def test_every_section_by_hand(read):
    program = read(EVERYTHING)
    ours = program_of(program.blocks)
    assert (program.name, program.sense, ours.offset, program.warnings) == ("ALL", -1, -7, ())
    assert ours.cost.tolist() == [-1, -2, 0, 0, 0, 0]
    assert ours.row_lower.tolist() == [1, -8, -7, 4]
    assert ours.row_upper.tolist() == [11, 2, 3, 14]
    assert ours.lower.tolist() == [-INF, -INF, 2, -1, 0, 0]
    assert ours.upper.tolist() == [INF, 5, 2, INF, INF, INF]
    assert ours.matrix.toarray()[3].tolist() == [0, 0, -1.5, 0, 1, 1]
    assert ours.quadratic.toarray()[:2, :2].tolist() == [[2, -1], [-1, 4]]


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: "\n".join(" ".join(line.split()) for line in text.splitlines()),
        lambda text: text.replace("  ", "\t"),
        lambda text: text.lower(),
        lambda text: text.replace("OBJSENSE\n    MAX", "OBJSENSE MAXIMIZE"),
        lambda text: "*SENSE:Maximize\n" + text.replace("OBJSENSE\n    MAX\n", ""),
        lambda text: text.replace("UPWARD", "UP WAR"),
        lambda text: text.replace("    RHS ", "        ").replace(" BND ", "     "),
        lambda text: text.replace("QUADOBJ", "QMATRIX\n    B         A         1"),
        lambda text: text.replace("QUADOBJ", "ENDATA\nNAME\nQSECTION GAIN"),
    ],
)
def test_other_spellings_mean_the_same(read, rewrite):
    assert_same(program_of(read(rewrite(EVERYTHING)).blocks), program_of(read(EVERYTHING).blocks))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("CAP       3", "CUP       3", "line 19: unknown row 'CUP'"),
        ("FLOOR     4", "FLOOR     4,5", "line 20: '4,5' is not a number"),
        ("FLOOR     4", "FLOOR     nan", "line 20: 'nan' is not a number"),
        ("    F         FLOOR", "    E         FLOOR", "line 16: column 'E' has two entries"),
        (" FR BND       A", " FR BND       Z", "line 25: unknown column 'Z'"),
        (" FR BND       A", " BV BND       A", "line 25: integer columns are not supported: 'A'"),
        (" FR BND       A", " SC BND       A  3", "line 25: semi-continuous"),
        ("    F  ", "    M 'MARKER' 'INTORG'\n    F  ", "integer columns are not supported: 'F'"),
        ("QUADOBJ", "QCMATRIX CAP", "line 32: quadratic constraints"),
        ("QUADOBJ", "QMATRIX", "line 34: QMATRIX is not symmetric"),
        ("B         B         -4", "B         B         -0.4", "non-convex in 'A', 'B'"),
        ("    MAX", "    MIN", "non-convex in 'A', 'B'"),
        ("ENDATA", "", "ends without ENDATA"),
        ("RANGES", "RANGE", "line 21: unknown section 'RANGE'"),
    ],
)
def test_faults_are_named_with_their_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(EVERYTHING.replace(old, new))


def test_conventions_that_readers_differ_on_are_announced(read):
    text = EVERYTHING.replace("E         1e30", "E         -2").replace(
        " N  GAIN", " N  GAIN\n N  SPARE"
    )
    program = read(text.replace("RANGES", "    OTHER     CAP       99\nRANGES"))
    assert (program.blocks.lower[4], program.blocks.row_upper[2]) == (-INF, 3)
    for word, warning in zip(("'OTHER'", "'SPARE'", "'E'"), program.warnings, strict=True):
        assert word in warning


def test_relaxing_a_concave_cost_gives_its_chord(read):
    text = "ROWS\n N C\n E R\nCOLUMNS\n X R 1\nRHS\n R 2\nBOUNDS\n LO X 1\n UP X 5\n"
    program = read(text + "QUADOBJ\n X X -2\nENDATA", relax=True)
    assert program.relaxed
    assert solve(program.blocks).objective[0] == pytest.approx(-7)  # from -1 at 1 to -25 at 5


@given(st.integers(0, 10**6))
def test_convexity_agrees_with_the_eigenvalues(read, seed):
    random = np.random.default_rng(seed)
    factor = random.integers(-3, 4, (4, random.integers(1, 5)))
    square = factor @ factor.T - np.diag(random.random(4) < 0.2)
    lines = ["ROWS", " N C", "COLUMNS", *(f" X{j} C 1" for j in range(4)), "QMATRIX"]
    lines += [f" X{i} X{j} {value}" for (i, j), value in np.ndenumerate(square)]
    text = "\n".join([*lines, "ENDATA"])
    if np.linalg.eigvalsh(square).min() > -1e-9:
        assert np.array_equal(program_of(read(text).blocks).quadratic.toarray(), square)
    else:
        with pytest.raises(InputError, match="non-convex"):
            read(text)


def test_reads_what_highs_writes(read, tmp_path):
    source, written = tmp_path / "source.mps", tmp_path / "written.mps"
    source.write_text(EVERYTHING.replace("D0", ""))
    assert_as_highs_reads(read_mps(source), source, free=True)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(source))
    highs.writeModel(str(written))
    assert_same(program_of(read_mps(written).blocks), program_of(read(EVERYTHING).blocks))


def test_public_files_read_as_highs_reads_them(shared, tmp_path):
    files = [*(shared / "data/lp").rglob("*.gz"), *(shared / "data/qp").glob("*.gz")]
    assert len(files) == 74
    for file in files:
        (plain := tmp_path / "plain.mps").write_bytes(gzip.decompress(file.read_bytes()))
        needs_fixed = file.name.startswith(("DPKLO1", "forplan"))
        assert_as_highs_reads(read_mps(file), plain, free=not needs_fixed)


@settings(max_examples=300)
@given(damaged(EVERYTHING))
def test_damaged_text_is_refused_or_gives_sound_numbers(read, text):
    try:
        blocks = read(text, relax=True).blocks
    except InputError as error:
        assert error.file and error.remedy
        return
    assert np.isfinite([*blocks.cost, *blocks.matrix.value, blocks.offset]).all()
    assert np.all(np.append(blocks.lower, blocks.row_lower) < INF)
    assert np.all(np.append(blocks.upper, blocks.row_upper) > -INF)
