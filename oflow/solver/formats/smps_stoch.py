"""The stoch file of SMPS: independent laws, each of some entries of the core file."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from oflow.solver.formats.cards import NUMBER, Card, CardError, Section
from oflow.solver.formats.laws import Continuous, Discrete, Law
from oflow.solver.formats.mps_sections import Contents, column_of, row_of
from oflow.solver.formats.smps_time import Stages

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


@dataclass(frozen=True)
class Factor:
    line: int
    places: tuple[Place, ...]
    law: Law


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
    def __init__(self, sections: list[Section], core: Contents, stages: Stages) -> None:
        self.factors: list[Factor] = []
        self.warnings: list[str] = []
        self._core, self._stages = core, stages
        self._alias: str | None = None  # its own name for the second period
        self._outcomes: dict[object, _Outcomes] = {}
        self._scenarios: dict[str, dict[Place, float]] = {}
        self._named: dict[Place, tuple[int, str]] = {}  # the first line that names each, and how
        for section in sections:
            self._read(section)
        self.factors += [self._discrete(outcomes) for outcomes in self._outcomes.values()]
        self._check_places()

    @property
    def places(self) -> list[Place]:
        return list(self._named)

    def _read(self, section: Section) -> None:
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
            self._check_period(card, -2)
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
        self.factors.append(Factor(card.line, places, continuous))

    def _read_joint(self, section: Section) -> None:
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
            self._check_period(card, 2)
        name = card.fields[1]
        outcomes = self._outcomes.setdefault(name, _Outcomes(card.line, f"block {name!r}"))
        # A block's later outcomes list only what differs from its first.
        outcomes.add(dict(outcomes.values[0]) if outcomes.values else {}, card, -1)
        return outcomes.values[-1]

    def _open_scenario(self, card: Card) -> dict[Place, float]:
        card.expect([4, 5], "SC, scenario, parent or ROOT, probability, period")
        if len(card.fields) == 5:
            self._check_period(card, 4)
        name, parent = card.fields[1:3]
        if name in self._scenarios:
            raise CardError(card.line, f"scenario {name!r} is declared twice", "Rename one.")
        if parent not in self._scenarios and parent.strip("'\"").upper() != "ROOT":
            raise CardError(card.line, f"unknown parent {parent!r}", "Declare it before this line.")
        self._scenarios[name] = values = dict(self._scenarios.get(parent, {}))
        self._outcomes.setdefault(None, _Outcomes(card.line, "the scenarios")).add(values, card, 3)
        return values

    def _check_period(self, card: Card, position: int) -> None:
        period = card.fields[position]
        if period.upper() in map(str.upper, self._stages.periods) or period == self._alias:
            return
        named = "The time file names {!r} and {!r}.".format(*self._stages.periods)
        # Rows and columns already tell the stage. But a second new name may be a third stage,
        # and a number or a row is a field out of place.
        if self._alias or NUMBER.fullmatch(period) or period in self._core.row_kind:
            raise CardError(card.line, f"unknown period {period!r}", named)
        self._alias = period
        self.warnings.append(f"The stoch file's period {period!r} is taken as the second. {named}")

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

    def _discrete(self, outcomes: _Outcomes) -> Factor:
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
        return Factor(outcomes.line, places, Discrete(table[possible], probability[possible]))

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
                if varies and self._in_first_stage(place):
                    remedy = "Only data of the second period can be random. Check the time file."
                    raise CardError(line, f"{label} belongs to the first stage", remedy)

    def _in_first_stage(self, place: Place) -> bool:
        if place.row and self._core.row_kind[place.row] != "N":
            return place.row not in self._stages.second_rows
        return place.column >= 0 and place.column not in self._stages.second_columns
