"""The columns of each ANAREDE record, counted from 1 as the program's manual counts them."""

from oflow.frozen import frozen


@frozen
class Field:
    first: int
    last: int
    kind: str = "real"  # or "whole", "text", "code"
    decimals: int = 0  # columns to the right of the implied point
    codes: str = ""


Layout = dict[str, Field]


def _whole(first: int, last: int) -> Field:
    return Field(first, last, "whole")


def _code(column: int, codes: str) -> Field:
    return Field(column, column, "code", codes=codes)


def _operation(column: int) -> Field:
    return _code(column, "AEM012")


def _state(column: int) -> Field:
    return _code(column, "LD")  # ligado, desligado


# Voltages and reactive power play no part. They are read since a shifted record shows in them.
CURRENT: dict[str, Layout] = {
    "DBAR": {
        "bus": _whole(1, 5),
        "operation": _operation(6),
        "state": _state(7),
        "type": _code(8, "0123"),
        "name": Field(11, 22, "text"),
        "voltage": Field(25, 28),
        "angle": Field(29, 32),
        "generation": Field(33, 37),
        "reactive generation": Field(38, 42),
        "least reactive generation": Field(43, 47),
        "most reactive generation": Field(48, 52),
        "controlled bus": _whole(53, 58),
        "load": Field(59, 63),
        "reactive load": Field(64, 68),
        "area": Field(74, 76, "text"),
    },
    "DLIN": {
        "from bus": _whole(1, 5),
        "from end": _state(6),
        "operation": _operation(8),
        "to end": _state(10),
        "to bus": _whole(11, 15),
        "circuit": _whole(16, 17),
        "state": _state(18),
        "resistance": Field(21, 26, decimals=2),
        "reactance": Field(27, 32, decimals=2),
        "charging": Field(33, 38),
        "tap": Field(39, 43, decimals=3),
        "phase": Field(54, 58, decimals=2),
        "normal rating": Field(65, 68),
        "emergency rating": Field(69, 72),
        "units in operation": _whole(114, 116),
    },
    "DCSC": {
        "from bus": _whole(1, 5),
        "operation": _operation(7),
        "to bus": _whole(10, 14),
        "circuit": _whole(15, 16),
        "state": _state(17),
        "bypass": _state(19),
        "highest reactance": Field(32, 37),
        "reactance": Field(38, 43),
        "control": _code(44, "PIX"),
        "set point": Field(46, 51),
        "normal rating": Field(61, 64),
        "emergency rating": Field(65, 68),
    },
    "DGER": {
        "bus": _whole(1, 5),
        "operation": _operation(7),
        "pmin": Field(9, 14),
        "pmax": Field(16, 21),
    },
    "DCAI": {
        "bus": _whole(1, 5),
        "operation": _operation(7),
        "group": _whole(10, 11),
        "state": _state(13),
        "units": _whole(15, 17),
        "units in operation": _whole(19, 21),
        "load": Field(23, 27),
    },
    "DGEI": {
        "bus": _whole(1, 5),
        "operation": _operation(7),
        "automatic": _code(8, "SN"),
        "group": _whole(10, 11),
        "state": _state(13),
        "units": _whole(14, 16),
        "units in operation": _whole(17, 19),
        "generation": Field(23, 27),
        "turbine limit": Field(75, 79, decimals=2),
    },
    "DINJ": {"bus": _whole(1, 5), "operation": _operation(7), "injection": Field(9, 15)},
    "DUSI": {
        "number": _whole(1, 4),
        "bus": _whole(7, 11),
        "pmin": Field(33, 38),
        "pmax": Field(39, 44),
        "kind": Field(78, 78, "text"),
    },
    "DELO": {
        "number": _whole(1, 4),
        "operation": _operation(6),
        "voltage": Field(8, 12),
        "power": Field(14, 18),
        "name": Field(20, 39, "text"),
        "state": _state(43),
    },
    "DCBA": {"number": _whole(1, 4), "operation": _operation(6), "link": _whole(72, 75)},
    "DCLI": {
        "from bus": _whole(1, 4),
        "operation": _operation(6),
        "to bus": _whole(9, 12),
        "circuit": _whole(13, 14),
        "normal rating": Field(61, 64),
    },
    "DCNV": {
        "number": _whole(1, 4),
        "operation": _operation(6),
        "bus": _whole(8, 12),
        "DC bus": _whole(14, 17),
        "role": _code(24, "RI"),
        "current": Field(28, 32),
    },
    "DCCV": {
        "number": _whole(1, 4),
        "operation": _operation(6),
        "control": _code(10, "PC"),
        "set point": Field(12, 16),
    },
}

# Before bus numbers had five digits.
OLDER: dict[str, Layout] = {
    "DBAR": {
        "bus": _whole(1, 4),
        "operation": _operation(6),
        "state": _state(7),
        "type": _code(8, "0123"),
        "name": Field(10, 21, "text"),
        "voltage": Field(23, 26),
        "angle": Field(27, 30),
        "generation": Field(31, 35),
        "reactive generation": Field(36, 40),
        "least reactive generation": Field(41, 45),
        "most reactive generation": Field(46, 50),
        "controlled bus": _whole(51, 55),
        "load": Field(56, 60),
        "reactive load": Field(61, 65),
        "area": Field(71, 72, "text"),
    },
    "DLIN": {
        "from bus": _whole(1, 4),
        "from end": _state(5),
        "operation": _operation(6),
        "to end": _state(8),
        "to bus": _whole(9, 12),
        "circuit": _whole(13, 14),
        "state": _state(15),
        "resistance": Field(18, 23, decimals=2),
        "reactance": Field(24, 29, decimals=2),
        "charging": Field(30, 35),
        "tap": Field(36, 40, decimals=3),
        "phase": Field(51, 55, decimals=2),
        "normal rating": Field(61, 64),
        "emergency rating": Field(65, 68),
    },
    "DGER": {
        "bus": _whole(1, 4),
        "operation": _operation(6),
        "pmin": Field(8, 13),
        "pmax": Field(15, 20),
    },
}

# Sections whose first field is an AC bus, and so differ between the two layouts.
LED_BY_A_BUS = ("DBAR", "DLIN", "DCSC", "DGER", "DCAI", "DGEI", "DINJ")

# Sections that set no active power, impedance or limit of the base case.
PASSED_OVER = {
    **dict.fromkeys(("DOPC", "DCMT", "DAGR", "DGBT", "DGGB", "DBRE"), "options and labels"),
    **dict.fromkeys(
        ("DGLT", "DBSH", "DSHL", "DCER", "DTPF", "DFQL", "DFCR", "DCAR"),
        "voltage and reactive power",
    ),
    **dict.fromkeys(("DMTE", "DMFL", "DMGR", "DMET", "DPGR"), "monitoring"),
    **dict.fromkeys(("DCTG", "DINC", "DCQV", "DBTB"), "other kinds of study"),
    "DOSC": "commands for the operating system, which oflow never runs",
    "DARE": "areas: the optimal dispatch sets their interchange",
    "DCTR": "transformer controls: taps and phase shifts stay as in DLIN",
}
