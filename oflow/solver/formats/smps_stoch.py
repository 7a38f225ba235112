"""The stoch file of SMPS: independent laws, each of some entries of the core file."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.formats.cards import NUMBER, Card, CardError, FileSection
from oflow.solver.formats.laws import Continuous, Discrete, Law
from oflow.solver.formats.mps_sections import Contents, column_of, row_of
from oflow.solver.formats.smps_time import Stages, ordinal

UNSUPPORTED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
KEYWORDS = {"STOCH", "NAME", "INDEP", "BLOCKS", "SCENARIOS", "ENDATA", *UNSUPPORTED}
CHANGES = ("REPLACE", "ADD", "MULTIPLY")
BOUNDS = {"LO": ("lower",), "UP": ("upper",), "FX": ("lower", "upper")}
LARGEST_PROBABILITY_ERROR = 0.005
ROUNDING = 1e-9


class Place(NamedTuple):
    """One number of the core file. A cost is an entry in the objective's row."""

    kind: str  # entry, rhs, lower or upper
    row: str = ""
    column: int = -1


@frozen
class Factor:
    """Some numbers of the core file that vary together, and independently of all others."""

    line: int
    places: tuple[Place, ...]
    law: Law
    stage: tuple[int, ...]  # of each place
    # (stage, outcome) for a discrete law. Outcomes share a label until they can be told apart.
    node: Ints


@frozen
class _Scenario:
    line: int
    parent: str | None  # None for ROOT
    branches_at: int | None  # its first stage of its own, if the file says
    values: dict[Place, float]


@dataclass
class _Outcomes:
    """A discrete law as it is being read."""

    line: int
    label: str
    values: list[dict[Place, float]] = field(default_factory=list)
    probability: list[float] = field(default_factory=list)

    def add(self, values: dict[Place, float], card: Card, probability_field: int) -> None:
        probability = card.number(probability_field)
        if not 0 <= probability <= 1 + LARGEST_PROBABILITY_ERROR:
            raise CardError(card.line, f"{probability:g} is not a probability", "Use 0 to 1.")
        self.values.append(values)
        self.probability.append(probability)


class Randomness:
    def __init__(self, sections: list[FileSection], core: Contents, stages: Stages) -> None:
        self.factors: list[Factor] = []
        self.warnings: list[str] = []
        self._core, self._stages = core, stages
        self._alias: str | None = None  # its own name for the second period
        self._outcomes: dict[object, _Outcomes] = {}
        self._scenarios: dict[str, _Scenario] = {}
        self._stated: dict[object, int] = {}  # the period that the file gives a block or an entry
        self._named: dict[Place, tuple[int, str]] = {}  # the first line that names each, and how
        for section in sections:
            self._read(section)
        self.factors += [self._discrete(key, outcomes) for key, outcomes in self._outcomes.items()]
        self._check_places()

    @property
    def places(self) -> list[Place]:
        return list(self._named)

    def _read(self, section: FileSection) -> None:
        if section.name in UNSUPPORTED:
            remedy = "oflow reads INDEP, BLOCKS and SCENARIOS."
            raise CardError(section.line, f"{section.name} sections are not supported", remedy)
        if section.name in ("STOCH", "NAME", "ENDATA"):
            for stray in section.cards:
                raise CardError(stray.line, "data stands before INDEP, BLOCKS or SCENARIOS")
            return
        words = [word.upper() for word in section.arguments]
        self._change = words.pop() if words and words[-1] in CHANGES else "REPLACE"
        law = " ".join(words) or "DISCRETE"
        known = ["DISCRETE", "NORMAL", "UNIFORM"] if section.name == "INDEP" else ["DISCRETE"]
        if law not in known:
            problem = f"{section.name} with the law {law!r} is not supported"
            raise CardError(section.line, problem, f"Use {', '.join(known)}.")
        if section.name == "INDEP":
            for card in section.cards:
                self._read_independent(card, law)
        else:
            self._read_joint(section)

    def _read_independent(self, card: Card, law: str) -> None:
        fields = card.fields
        is_bound = self._is_bound(card) and len(fields) > 4
        layout = "column or RHS, row, value, period if any, probability or second parameter"
        card.expect([4 + is_bound, 5 + is_bound], layout)
        places = self._places(card, is_bound, 1 + is_bound)
        value = card.number(2 + is_bound)
        if len(fields) == 5 + is_bound:
            self._stated[places] = self._period(card, -2)
        if law == "DISCRETE":
            outcomes = self._outcomes.setdefault(
                places, _Outcomes(card.line, self._named[places[0]][1])
            )
            outcomes.add({place: self._changed(place, value, card) for place in places}, card, -1)
            return
        second = card.number(-1)
        if second < (0 if law == "NORMAL" else value):
            remedy = "NORMAL takes a mean and a variance, UNIFORM a lower and an upper end."
            raise CardError(card.line, f"these are not the parameters of a {law} law", remedy)
        if law == "NORMAL":
            centre, spread = value, math.sqrt(second)
        else:
            centre, spread = (value + second) / 2, (second - value) / 2
        ends = [self._changed(places[0], end, card) for end in (centre, centre + spread)]
        continuous = Continuous(law == "NORMAL", ends[0], abs(ends[1] - ends[0]))
        stages = tuple(map(self._stage_of, places))
        self.factors.append(Factor(card.line, places, continuous, stages, np.zeros((0, 0), int)))

    def _read_joint(self, section: FileSection) -> None:
        opener = "BL" if section.name == "BLOCKS" else "SC"
        values: dict[Place, float] | None = None
        given: set[Place] = set()
        for card in section.cards:
            fields = card.fields
            is_entry = fields[0] in self._core.column and len(fields) in (3, 5)
            if fields[0].upper() == opener and not (is_entry and fields[1] in self._core.row_kind):
                values = self._open_block(card) if opener == "BL" else self._open_scenario(card)
                given = set()
                continue
            if values is None:
                raise CardError(card.line, f"data stands before the first {opener} line")
            is_bound = self._is_bound(card) and len(fields) == 4
            card.expect([4] if is_bound else [3, 5], "column or RHS, row, value")
            for position in range(1 + is_bound, len(fields), 2):
                for place in self._places(card, is_bound, position):
                    if place in given:
                        problem = f"{self._named[place][1]} has two values in one outcome"
                        raise CardError(card.line, problem, "Keep one.")
                    given.add(place)
                    values[place] = self._changed(place, card.number(position + 1), card)

    def _open_block(self, card: Card) -> dict[Place, float]:
        card.expect([3, 4], "BL, block, period, probability")
        if len(card.fields) == 4:
            self._stated[card.fields[1]] = self._period(card, 2)
        name = card.fields[1]
        outcomes = self._outcomes.setdefault(name, _Outcomes(card.line, f"block {name!r}"))
        # A block's later outcomes list only what differs from its first.
        outcomes.add(dict(outcomes.values[0]) if outcomes.values else {}, card, -1)
        return outcomes.values[-1]

    def _open_scenario(self, card: Card) -> dict[Place, float]:
        card.expect([4, 5], "SC, scenario, parent or ROOT, probability, period")
        period = self._period(card, 4) if len(card.fields) == 5 else None
        name, parent = card.fields[1:3]
        if name in self._scenarios:
            raise CardError(card.line, f"scenario {name!r} is declared twice", "Rename one.")
        if parent not in self._scenarios and parent.strip("'\"").upper() != "ROOT":
            raise CardError(card.line, f"unknown parent {parent!r}", "Declare it before this line.")
        known = self._scenarios.get(parent)
        values = dict(known.values) if known else {}
        self._scenarios[name] = _Scenario(card.line, parent if known else None, period, values)
        self._outcomes.setdefault(None, _Outcomes(card.line, "the scenarios")).add(values, card, 3)
        return values

    def _period(self, card: Card, position: int) -> int:
        """Return the stage of the period that a card names."""
        period, periods = card.fields[position], self._stages.periods
        for names, name in ((periods, period), (list(map(str.upper, periods)), period.upper())):
            if name in names:
                return names.index(name)
        if period == self._alias:
            return 1
        named = f"The time file names {', '.join(map(repr, periods[:-1]))} and {periods[-1]!r}."
        # Of two periods, only the second can be meant. But a second new name may be a third stage,
        # and a number or a row is a field out of place.
        is_misplaced = NUMBER.fullmatch(period) or period in self._core.row_kind
        if len(periods) > 2 or self._alias or is_misplaced:
            raise CardError(card.line, f"unknown period {period!r}", named)
        self._alias = period
        self.warnings.append(f"The stoch file's period {period!r} is taken as the second. {named}")
        return 1

    def _is_bound(self, card: Card) -> bool:
        fields = card.fields
        return fields[0].upper() in BOUNDS and len(fields) > 2 and fields[2] in self._core.column

    def _places(self, card: Card, is_bound: bool, position: int) -> tuple[Place, ...]:
        core, name = self._core, card.fields[0]
        if is_bound:
            column = column_of(core, card, position)
            places = tuple(Place(kind, column=column) for kind in BOUNDS[name.upper()])
        elif name in core.column:
            places = (Place("entry", row_of(core, card, position), core.column[name]),)
        elif name in core.sets["RANGES"] and name not in core.sets["RHS"]:
            remedy = "Split the row in two, each with its own random right-hand side."
            raise CardError(card.line, "random RANGES are not supported", remedy)
        elif name.upper() in ("RHS", *map(str.upper, core.sets["RHS"][:1])) or (
            name.upper().startswith("RHS") and not core.sets["RHS"]
        ):
            places = (Place("rhs", row_of(core, card, position)),)
        else:
            remedy = "Name a column of the core file, or its right-hand side."
            raise CardError(card.line, f"unknown column {name!r}", remedy)
        for place in places:
            self._named.setdefault(place, (card.line, repr(f"{name} {card.fields[position]}")))
        return places

    def _in_core(self, place: Place) -> float:
        core = self._core
        if place.kind == "entry":
            return core.entries.get((place.row, place.column), 0.0)
        if place.kind == "rhs":
            return core.rhs.get(place.row, 0.0)
        if place.kind == "lower":
            return core.lower.get(place.column, 0.0)
        return core.upper.get(place.column, math.inf)

    def _changed(self, place: Place, value: float, card: Card) -> float:
        if self._change == "REPLACE":
            return value
        base = self._in_core(place)
        if not math.isfinite(base):
            problem = f"{self._change} cannot change an infinite value of the core file"
            raise CardError(card.line, problem, "Make it finite there.")
        return base + value if self._change == "ADD" else base * value

    def _discrete(self, key: object, outcomes: _Outcomes) -> Factor:
        total = math.fsum(outcomes.probability)
        summary = f"probabilities of {outcomes.label} sum to {total:.10g}"
        if abs(total - 1) > LARGEST_PROBABILITY_ERROR + ROUNDING:
            raise CardError(outcomes.line, f"the {summary}", "Make them sum to 1.")
        if abs(total - 1) > ROUNDING:
            self.warnings.append(f"The {summary}. They are used as written.")
        places = tuple(dict.fromkeys(place for values in outcomes.values for place in values))
        core = {place: self._in_core(place) for place in places}
        table = np.array([list((core | values).values()) for values in outcomes.values], float)
        for position in np.flatnonzero(~np.isfinite(table).all(axis=0)):
            line, label = self._named[places[position]]
            problem = f"{label} is finite in some outcomes and infinite in others"
            raise CardError(line, problem, "Give it a finite value in the core file.")
        probability = np.array(outcomes.probability)
        possible = probability > 0
        if not possible.all():
            self.warnings.append(f"Outcomes of {outcomes.label} with probability 0 are left out.")
        stage = np.array([self._stage_of(place) for place in places], np.int64)
        if key is None:
            node = self._scenario_nodes(places, stage, table, np.array(list(core.values())))
        else:
            node = self._block_nodes(stage, table[possible], self._stated.get(key), outcomes.label)
        law = Discrete(table[possible], probability[possible])
        node = node[:, possible] if key is None else node
        return Factor(outcomes.line, places, law, tuple(stage.tolist()), node)

    def _block_nodes(self, stage: Ints, table: Floats, stated: int | None, label: str) -> Ints:
        """Return the nodes of a block, which is known in the first stage whose data it changes."""
        periods, varies = self._stages.periods, np.ptp(table, axis=0) > 0
        first = max(1, int(stage[varies].min(initial=len(periods) - 1)))
        if stated is not None and max(stated, 1) != first and varies.any():
            self.warnings.append(
                f"The stoch file puts {label} in period {periods[stated]!r}. It is taken to be "
                f"drawn in {periods[first]!r}, to which its first row or column belongs."
            )
        return np.outer(np.arange(len(periods)) >= first, np.arange(len(table)))

    def _scenario_nodes(
        self, places: tuple[Place, ...], stage: Ints, table: Floats, in_core: Floats
    ) -> Ints:
        """Return the scenarios' nodes.

        A scenario shares its parent's nodes before its period, and label 0 is the core's path.
        """
        periods, order = self._stages.periods, {name: k for k, name in enumerate(self._scenarios)}
        node = np.zeros((len(periods), len(table)), np.int64)
        first_through: dict[tuple[int, int], int] = {}
        for k, (name, scenario) in enumerate(self._scenarios.items()):
            parent = None if scenario.parent is None else order[scenario.parent]
            differs = table[k] != (in_core if parent is None else table[parent])
            own = scenario.branches_at
            own = (
                int(stage[differs & (stage > 0)].min(initial=len(periods))) if own is None else own
            )
            node[:, k] = 0 if parent is None else node[:, parent]
            node[np.clip(own, 1, len(periods) - 1) :, k] = k + 1
            for t in range(1, len(periods) - 1):
                other = first_through.setdefault((t, node[t, k]), k)
                for at in np.flatnonzero((stage == t) & (table[k] != table[other])):
                    raise CardError(
                        scenario.line,
                        f"scenario {name!r} changes {self._named[places[at]][1]} of the "
                        f"{ordinal(t)} stage, which it shares with {list(order)[other]!r}",
                        f"Let it branch in period {periods[t]!r}, or remove that entry.",
                    )
        return node

    def _check_places(self) -> None:
        owner: dict[Place, Factor] = {}
        for factor in sorted(self.factors, key=lambda factor: factor.line):
            for position, place in enumerate(factor.places):
                line, label = self._named[place]
                if owner.setdefault(place, factor) is not factor:
                    problem = f"{label} already has a law, from line {owner[place].line}"
                    raise CardError(factor.line, problem, "Keep one.")
                law = factor.law
                varies = not isinstance(law, Discrete) or np.ptp(law.values[:, position]) > 0
                if varies and factor.stage[position] == 0:
                    remedy = "Data of the first period cannot be random. Check the time file."
                    raise CardError(line, f"{label} belongs to the first stage", remedy)

    def _stage_of(self, place: Place) -> int:
        """Return the stage of a place's row, or else of its column. A constant comes last."""
        stages = self._stages
        if place.row in stages.of_row:
            return stages.of_row[place.row]
        return stages.of_column[place.column] if place.column >= 0 else len(stages.periods) - 1
