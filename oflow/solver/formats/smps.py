"""Three SMPS files hold a stochastic program: its core, its periods and its random data.

Name any of `NAME.cor`, `NAME.tim` and `NAME.sto`, and the others are found beside it. The endings
`.core`, `.time` and `.stoch`, capitals and `.gz` work too. `NAME.mps` can be the core if you name
one of the other two.

- The time file gives two periods or more, by their first column and row, or listed under `ROWS` and
  `COLUMNS`.
- `INDEP` may be `DISCRETE`. In two stages and with `--samples`, it may also be `NORMAL` (mean and
  variance) or `UNIFORM` (both ends).
- `BLOCKS` must be `DISCRETE`. A block's later outcomes list what differs from its first.
- Under `SCENARIOS`, a scenario lists what differs from its parent, or from the core for `ROOT`. It
  shares its parent's nodes before its period.
- After the first stage, right-hand sides, costs, matrix entries and bounds (`LO`, `UP` and `FX`)
  may be random, but ranges may not. A value acts by `REPLACE` (the default), `ADD` or `MULTIPLY`.
- An entry's stage is that of its row, or else of its column. With two periods, one unknown period
  name is taken as the second, with a warning.
- Q may have entries in any stage, but not between stages.
- Probabilities whose sum is within 0.5% of 1 are used as written, with a warning. Beyond that they
  are an error.
"""

import math
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.text import is_file, read_text
from oflow.solver.formats import cards, smps_stoch, smps_time
from oflow.solver.formats.laws import Discrete
from oflow.solver.formats.mps import Program, build_program, read_contents, row_bounds
from oflow.solver.formats.mps_sections import Contents
from oflow.solver.formats.smps_stoch import Factor, Place
from oflow.solver.problem import Blocks, Matrix, TwoStage

CORE, TIME, STOCH = (".cor", ".core"), (".tim", ".time"), (".sto", ".stoch", ".stoc")
MOST_LISTED = 10**7  # rows and columns in all scenarios together; that takes about 4 GB


@frozen
class StochasticProgram:
    """A problem read from SMPS files.

    These methods take two stages, and `smps_tree` takes any number.
    """

    core: Program
    files: tuple[Path, ...]
    stages: smps_time.Stages
    factors: tuple[Factor, ...]
    contents: Contents

    @property
    def column_stage(self) -> Ints:
        """The stage of each column of the core, counted from 0."""
        return np.array(self.stages.of_column, np.int64)

    @property
    def row_stage(self) -> Ints:
        return np.array([self.stages.of_row[row] for row in self.core.row_names], np.int64)

    @property
    def second_columns(self) -> Bools:
        return self.column_stage > 0

    @property
    def second_rows(self) -> Bools:
        return self.row_stage > 0

    @property
    def scenario_count(self) -> int | None:
        """The number of scenarios, or None if a law is continuous."""
        laws = [factor.law for factor in self.factors]
        counts = [len(law.probability) for law in laws if isinstance(law, Discrete)]
        return math.prod(counts) if len(counts) == len(laws) else None

    @property
    def most_scenarios(self) -> int:
        """How many scenarios can be held at once."""
        return MOST_LISTED // int(self.second_columns.sum() + self.second_rows.sum())

    def listed(self) -> TwoStage:
        """Return the two-stage problem with every scenario."""
        count = self.scenario_count
        # Scenarios that the file lists one by one are never too many.
        if count is None or (count > self.most_scenarios and len(self.factors) > 1):
            many = "infinitely many" if count is None else f"about 10^{math.log10(count):.0f}"
            raise InputError(
                f"{many} scenarios are too many to list",
                "Pass --samples N --seed S for statistical bounds on the optimum.",
                file=self.files[-1],
            )
        weight, values, rest = np.ones(count), [], np.arange(count)
        for factor in reversed(self.factors):
            assert isinstance(factor.law, Discrete)
            rest, outcome = np.divmod(rest, len(factor.law.probability))
            weight *= factor.law.probability[outcome]
            values.append(factor.law.values[outcome])
        return self._with(values[::-1], weight)

    def sampled(self, count: int, generator: np.random.Generator) -> TwoStage:
        """Return a Latin hypercube sample of the problem.

        It is unbiased, and has less variance than independent draws.
        """
        values = [
            factor.law.quantile((generator.permutation(count) + generator.random(count)) / count)
            for factor in self.factors
        ]
        return self._with(values, np.full(count, self._mass / count))

    def at_mean(self) -> TwoStage:
        return self._with([f.law.mean()[None] for f in self.factors], np.full(1, self._mass))

    @property
    def _mass(self) -> float:
        return math.prod(factor.law.mass for factor in self.factors)

    def _with(self, values: list[Floats], weight: Floats) -> TwoStage:
        """Return the problem, given a (scenario, place) array of values for each factor."""
        if len(self.stages.periods) > 2:
            raise ValueError("as two stages, this problem would foresee its later ones")
        by_place: dict[Place, Floats] = {}
        for factor, table in zip(self.factors, values, strict=True):
            columns = np.broadcast_to(table.T, (len(factor.places), len(weight)))
            by_place |= zip(factor.places, columns, strict=True)
        whole = VariedCore(self.core, self.contents, by_place)
        late, rows = self.second_columns, self.second_rows
        first, second = whole.stage(~rows, ~late), whole.stage(rows, late)
        # With probabilities that do not sum to 1, a constant must stay outside the expectation.
        constant = by_place.get(Place("rhs", self.contents.objective or ""))
        if constant is None:
            first = replace(first, offset=self.core.blocks.offset)
        else:
            second = replace(second, offset=-self.core.sense * constant)
        second = replace(second, count=len(weight))
        return TwoStage.single(first, second, whole.matrix(rows, ~late), weight)


class VariedCore:
    """Cuts the core into stages, with a scenario axis on those arrays alone that vary."""

    def __init__(self, core: Program, contents: Contents, values: dict[Place, Floats]) -> None:
        self._blocks = core.blocks
        row_index = {name: k for k, name in enumerate(core.row_names)}
        self._changes: dict[str, dict[int, Floats]] = {
            name: {} for name in ("cost", "lower", "upper", "row_lower", "row_upper", "value")
        }
        matrix = core.blocks.matrix
        cells = zip(matrix.row.tolist(), matrix.col.tolist(), strict=True)
        entry = {cell: k for k, cell in enumerate(cells)}
        for (kind, row, column), value in values.items():
            if kind in ("lower", "upper"):
                self._changes[kind][column] = value
            elif kind == "entry" and row == contents.objective:
                self._changes["cost"][column] = core.sense * value
            elif kind == "entry" and row in row_index:
                position = entry.setdefault((row_index[row], column), len(entry))
                self._changes["value"][position] = value
            elif row in row_index:
                below, above = row_bounds(contents, row, 0.0)
                self._changes["row_lower"][row_index[row]] = value + below
                self._changes["row_upper"][row_index[row]] = value + above
        rows, columns = np.array(list(entry), np.int64).reshape(-1, 2).T
        added = np.zeros(len(entry) - len(matrix.value))
        self._matrix = Matrix(matrix.shape, rows, columns, np.concatenate([matrix.value, added]))

    def stage(self, rows: Bools, columns: Bools) -> Blocks:
        def part(name: str, kept: Bools) -> Floats:
            return _varied(getattr(self._blocks, name), self._changes[name], kept)

        quadratic = self._blocks.quadratic and _submatrix(self._blocks.quadratic, columns, columns)
        return Blocks(
            count=1,
            cost=part("cost", columns),
            lower=part("lower", columns),
            upper=part("upper", columns),
            matrix=self.matrix(rows, columns),
            row_lower=part("row_lower", rows),
            row_upper=part("row_upper", rows),
            quadratic=quadratic if quadratic and len(quadratic.row) else None,
        )

    def matrix(self, rows: Bools, columns: Bools) -> Matrix:
        matrix = self._matrix
        value = _varied(
            matrix.value, self._changes["value"], rows[matrix.row] & columns[matrix.col]
        )
        return replace(_submatrix(matrix, rows, columns), value=value)


def _ranks(kept: Bools) -> Ints:
    return np.cumsum(kept) - 1


def _submatrix(matrix: Matrix, rows: Bools, columns: Bools) -> Matrix:
    kept = rows[matrix.row] & columns[matrix.col]
    row, column = _ranks(rows)[matrix.row[kept]], _ranks(columns)[matrix.col[kept]]
    return Matrix((int(rows.sum()), int(columns.sum())), row, column, matrix.value[kept])


def _varied(base: Floats, changes: dict[int, Floats], kept: Bools) -> Floats:
    result, rank = base[kept], _ranks(kept)
    for position, values in changes.items():
        if kept[position]:
            is_constant = bool(np.all(values == values[0]))
            if result.ndim == 1 and not is_constant:
                result = np.tile(result, (len(values), 1))
            result[..., rank[position]] = values[0] if is_constant else values
    return result


def is_smps(path: str | PathLike[str]) -> bool:
    return _unzipped(Path(path)).suffix.lower() in CORE + TIME + STOCH


def stoch_beside(path: Path) -> Path | None:
    """Return the stoch file of which an MPS file may be the core."""
    return _sibling(_unzipped(path), STOCH)


def read_smps(path: str | PathLike[str], *, relax: bool = False) -> StochasticProgram:
    """Read NAME.cor, NAME.tim and NAME.sto, given any of them. See `read_mps` for `relax`."""
    given = Path(path)
    core_path, time_path, stoch_path = files = (
        _beside(given, (*CORE, ".mps"), "core"),
        _beside(given, TIME, "time"),
        _beside(given, STOCH, "stoch"),
    )
    contents = read_contents(core_path)
    stages = cards.parse(
        time_path,
        read_text(time_path).text,
        smps_time.KEYWORDS,
        lambda sections: smps_time.read_stages(sections, contents),
    )
    randomness = cards.parse(
        stoch_path,
        read_text(stoch_path).text,
        smps_stoch.KEYWORDS,
        lambda sections: smps_stoch.Randomness(sections, contents, stages),
    )
    _check_staircase(time_path, contents, stages, randomness.places)
    core = build_program(core_path, contents, relax)
    warnings = [*core.warnings, *randomness.warnings]
    if not randomness.places:
        warnings.append(f"{stoch_path.name} makes nothing random.")
    if core.convexified:
        remedy = "Check its signs: --relax does not convexify a stochastic program."
        raise InputError("the quadratic objective Q is non-convex", remedy, file=core_path)
    core = replace(core, warnings=tuple(warnings))
    return StochasticProgram(core, files, stages, tuple(randomness.factors), contents)


def _check_staircase(
    path: Path, contents: Contents, stages: smps_time.Stages, places: list[Place]
) -> None:
    """Refuse a row that holds a later stage's column, and a product of two stages' columns."""
    names, stage, ordinal = list(contents.column), stages.of_column, smps_time.ordinal
    entries = [cell for cell, value in contents.entries.items() if value]
    entries += [(p.row, p.column) for p in places if p.kind == "entry"]
    for row, column in entries:
        if stage[column] > stages.of_row.get(row, len(stages.periods)):
            early, late = ordinal(stages.of_row[row]), ordinal(stage[column])
            problem = f"row {row!r} of the {early} stage holds {names[column]!r} of the {late}"
            raise InputError(problem, f"Check where the {late} period starts.", file=path)
    for (i, j), value in contents.quadratic.items():
        if value and stage[i] < stage[j]:
            early, late = ordinal(stage[i]), ordinal(stage[j])
            raise InputError(
                f"Q couples {names[i]!r} of the {early} stage with {names[j]!r} of the {late}",
                f"Add a {late}-stage column equal to {names[i]!r}, and use that in Q.",
                file=path,
            )


def _unzipped(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def _sibling(plain: Path, suffixes: tuple[str, ...]) -> Path | None:
    for suffix in suffixes:
        for ending in (suffix, suffix.upper(), f"{suffix}.gz", f"{suffix.upper()}.gz"):
            if is_file(candidate := plain.with_name(plain.stem + ending)):
                return candidate
    return None


def _beside(given: Path, suffixes: tuple[str, ...], role: str) -> Path:
    plain = _unzipped(given)
    if plain.suffix.lower() in suffixes:
        return given
    if found := _sibling(plain, suffixes):
        return found
    read_text(given)  # if the file that was named is missing too, say that
    raise InputError(
        f"its {role} file {plain.stem + suffixes[0]} is missing",
        "An SMPS problem is three files in one folder: NAME.cor, NAME.tim and NAME.sto.",
        file=given,
    )
