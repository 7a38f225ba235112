"""What each section of an MPS file says, gathered by name."""

import math
from collections.abc import Iterator

from oflow.solver.formats.cards import Card, CardError, FileSection

UNSUPPORTED = {
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "cones",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
}
QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
KEYWORDS = {
    *("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"),
    *("ENDATA", *QUADRATIC, *UNSUPPORTED),
}
SENSES = {"MIN": 1, "MINIMIZE": 1, "MINIMISE": 1, "MAX": -1, "MAXIMIZE": -1, "MAXIMISE": -1}
BOUNDS_WITH_VALUE = ("LO", "UP", "FX", "LI", "UI")
BOUNDS_WITHOUT_VALUE = ("FR", "MI", "PL", "BV")


class Contents:
    """The entries of one file. Rows are keyed by name, columns by position."""

    def __init__(self, sections: list[FileSection]) -> None:
        self.name = ""
        self.sense: int | None = None
        self.objective: str | None = None
        self.row_kind: dict[str, str] = {}
        self.column: dict[str, int] = {}
        self.entries: dict[tuple[str, int], float] = {}
        self.rhs: dict[str, float] = {}
        self.ranges: dict[str, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.quadratic: dict[tuple[int, int], float] = {}
        self.integer: dict[int, int] = {}  # column: the line that made it integer
        self.sets: dict[str, list[str]] = {"RHS": [], "RANGES": [], "BOUNDS": []}
        seen: set[str] = set()
        for section in sorted(sections, key=lambda section: section.name != "OBJNAME"):
            kind = "quadratic" if section.name in QUADRATIC else section.name
            if kind in seen and kind not in ("NAME", "ENDATA"):
                raise CardError(section.line, f"a second {kind} section", "Merge the two.")
            seen.add(kind)
            self._read(section)
        if not self.column:
            raise CardError(sections[-1].line, "the problem has no columns", "Add COLUMNS.")

    def _read(self, section: FileSection) -> None:
        match section.name:
            case "NAME":
                self.name = self.name or " ".join(section.arguments)
                if section.cards:
                    raise CardError(section.cards[0].line, "data stands before ROWS")
            case "OBJSENSE" | "OBJSENS":
                word = _only_word(section)
                if word.upper() not in SENSES:
                    raise CardError(section.line, f"unknown sense {word!r}", "Write MIN or MAX.")
                self.sense = SENSES[word.upper()]
            case "OBJNAME":
                self.objective = _only_word(section)
            case "ROWS":
                self._read_rows(section)
            case "COLUMNS":
                self._read_columns(section)
            case "RHS":
                self._read_row_values(section, self.rhs)
            case "RANGES":
                self._read_row_values(section, self.ranges)
            case "BOUNDS":
                for card in section.cards:
                    self._read_bound(card)
            case name if name in QUADRATIC:
                self._read_quadratic(section)
            case name if name in UNSUPPORTED and section.cards:
                raise _unsupported(section.line, f"{UNSUPPORTED[name]} ({name})")

    def _read_rows(self, section: FileSection) -> None:
        for card in section.cards:
            card.expect([2], "N, E, L or G, then the row's name")
            kind, name = card.fields[0].upper(), card.fields[1]
            if kind not in ("N", "E", "L", "G"):
                raise CardError(card.line, f"unknown row type {kind!r}", "Use N, E, L or G.")
            if name in self.row_kind:
                raise CardError(card.line, f"row {name!r} is declared twice", "Rename one.")
            self.row_kind[name] = kind
            if kind == "N" and self.objective is None:
                self.objective = name
        if self.objective is not None and self.row_kind.get(self.objective) != "N":
            raise CardError(section.line, f"OBJNAME {self.objective!r} is not a row of type N")

    def _read_columns(self, section: FileSection) -> None:
        integer = False
        for card in section.cards:
            fields = card.fields
            if len(fields) >= 2 and fields[-2].strip("'\"").upper() == "MARKER":
                marker = fields[-1].strip("'\"").upper()
                if marker in ("INTORG", "INTEND"):
                    integer = marker == "INTORG"
                    continue
                if marker.startswith("SOS"):
                    raise _unsupported(card.line, UNSUPPORTED["SOS"])
            card.expect([3, 5], "column, row, value, and at most one more row and value")
            column = self.column.setdefault(fields[0], len(self.column))
            if integer:
                self.integer.setdefault(column, card.line)
            for row, field in self._pairs(card, 1):
                if (row, column) in self.entries:
                    problem = f"column {fields[0]!r} has two entries in row {row!r}"
                    raise CardError(card.line, problem, "Keep one.")
                self.entries[row, column] = card.number(field)

    def _read_row_values(self, section: FileSection, values: dict[str, float]) -> None:
        for card in section.cards:
            card.expect([2, 3, 4, 5], "set, row, value, and at most one more row and value")
            named = len(card.fields) % 2
            pairs = list(self._pairs(card, named))
            if not self._in_first_set(section.name, card.fields[0] if named else ""):
                continue
            for row, field in pairs:
                if row in values:
                    problem = f"row {row!r} has two entries in {section.name}"
                    raise CardError(card.line, problem, "Keep one.")
                value = card.number(field, infinite=True)
                unlimited = {"L": math.inf, "G": -math.inf}.get(self.row_kind[row])
                if section.name == "RHS" and value != unlimited:
                    value = card.number(field)
                values[row] = value

    def _read_bound(self, card: Card) -> None:
        fields, kind = card.fields, card.fields[0].upper()
        if kind in ("SC", "SI"):
            raise _unsupported(card.line, f"semi-continuous columns ({kind})")
        if kind in BOUNDS_WITH_VALUE:
            card.expect([3, 4], f"{kind}, set, column, value")
            named = len(fields) == 4
        elif kind in BOUNDS_WITHOUT_VALUE:
            card.expect([2, 3, 4], f"{kind}, set, column")
            named = len(fields) > 2 and (fields[2] in self.column or fields[1] not in self.column)
        else:
            known = ", ".join(BOUNDS_WITH_VALUE + BOUNDS_WITHOUT_VALUE)
            raise CardError(card.line, f"unknown bound type {kind!r}", f"Use one of {known}.")
        column = column_of(self, card, 1 + named)
        if not self._in_first_set("BOUNDS", fields[1] if named else ""):
            return
        value = card.number(-1, infinite=True) if kind in BOUNDS_WITH_VALUE else math.nan
        if kind in ("LO", "LI", "FX"):
            self.lower[column] = value if value < 0 and kind != "FX" else card.number(-1)
        if kind in ("UP", "UI", "FX"):
            self.upper[column] = value if value > 0 else card.number(-1)
        if kind in ("FR", "MI"):
            self.lower[column] = -math.inf
        if kind in ("FR", "PL"):
            self.upper[column] = math.inf
        if kind == "BV":
            self.lower[column], self.upper[column] = 0.0, 1.0
        if kind in ("LI", "UI", "BV"):
            self.integer.setdefault(column, card.line)

    def _read_quadratic(self, section: FileSection) -> None:
        if section.name == "QSECTION" and section.arguments not in ([], [self.objective]):
            raise _unsupported(section.line, "quadratic constraints (QSECTION of a constraint)")
        triangle = section.name != "QMATRIX"
        source: dict[tuple[int, int], Card] = {}
        for card in section.cards:
            card.expect([3, 5], "column, column, value")
            for field in range(1, len(card.fields), 2):
                i, j = column_of(self, card, 0), column_of(self, card, field)
                if (i, j) in self.quadratic:
                    raise CardError(
                        card.line,
                        f"Q has two entries for {card.fields[0]!r} and {card.fields[field]!r}",
                        "QUADOBJ and QSECTION list one triangle of Q; QMATRIX lists both.",
                    )
                source[i, j] = card
                self.quadratic[i, j] = card.number(field + 1)
                if triangle:
                    self.quadratic[j, i] = self.quadratic[i, j]
        for (i, j), card in source.items():
            if not math.isclose(self.quadratic[i, j], self.quadratic.get((j, i), 0), rel_tol=1e-9):
                raise CardError(
                    card.line,
                    "QMATRIX is not symmetric at this entry",
                    "List both triangles, or call the section QUADOBJ if it holds one.",
                )

    def _pairs(self, card: Card, start: int) -> Iterator[tuple[str, int]]:
        """Yield each row that the card names, with the field of its value."""
        for field in range(start, len(card.fields), 2):
            yield row_of(self, card, field), field + 1

    def _in_first_set(self, section: str, name: str) -> bool:
        names = self.sets[section]
        if name and name not in names:
            names.append(name)
        return not name or name == names[0]


def row_of(contents: Contents, card: Card, field: int) -> str:
    name = card.fields[field]
    if name not in contents.row_kind:
        raise CardError(card.line, f"unknown row {name!r}", "Use a name declared under ROWS.")
    return name


def column_of(contents: Contents, card: Card, field: int) -> int:
    name = card.fields[field]
    if name not in contents.column:
        raise CardError(card.line, f"unknown column {name!r}", "Use a name declared under COLUMNS.")
    return contents.column[name]


def _only_word(section: FileSection) -> str:
    words = section.arguments + [field for card in section.cards for field in card.fields]
    Card(section.line, words).expect([1], f"{section.name}, then one word")
    return words[0]


def _unsupported(line: int, what: str) -> CardError:
    return CardError(
        line,
        f"{what} are not supported",
        "oflow solves linear and convex quadratic objectives under linear constraints.",
    )
