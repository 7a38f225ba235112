"""The formats of case files, and telling them apart."""

import re
from pathlib import Path

from oflow.errors import InputError

# The name that a study may give -> how messages call the format, and its file endings.
FORMATS = {
    "matpower": ("MATPOWER", ".m"),
    "matpower-mat": ("MATPOWER binary", ".mat"),
    "anarede": ("ANAREDE", ".pwf"),
    "psse": ("PSS/E RAW", ".raw"),
    "ieee-cdf": ("IEEE CDF", ".cdf .cf"),
    "psse-rawx": ("PSS/E RAWX", ".rawx"),
    "pslf": ("PSLF", ".epc"),
    "powerworld": ("PowerWorld", ".aux"),
    "pwb": ("PowerWorld binary", ".pwb"),
    "ucte": ("UCTE-DEF", ".uct .ucte"),
    "xiidm": ("PowSyBl XIIDM", ".xiidm .iidm"),
    "jiidm": ("PowSyBl JIIDM", ".jiidm"),
    "cgmes": ("CGMES", ".zip"),
    "pypsa-csv": ("PyPSA CSV", ""),
    "pypsa-netcdf": ("PyPSA netCDF", ".nc .nc4"),
    "pandapower-json": ("pandapower JSON", ""),
    "powermodels-json": ("PowerModels JSON", ""),
    "egret-json": ("Egret JSON", ""),
    "surge-json": ("Surge JSON", ""),
}
BINARY = ("pwb", "cgmes", "matpower-mat", "pypsa-netcdf")

# How a binary file starts. A MATLAB file of version 7.3 is HDF5 too, but has its own header first.
_SIGNATURES = {
    **dict.fromkeys((b"MATLAB 5.0 MAT-file", b"MATLAB 7.3 MAT-file"), "matpower-mat"),
    **dict.fromkeys((b"\x89HDF", b"CDF\x01", b"CDF\x02"), "pypsa-netcdf"),
}
_PANDAPOWER = r'"_class"\s*:\s*"pandapowerNet"|"_module"\s*:\s*"pandas\.core\.frame"'

_MARKS = {
    "anarede": r"^(?:DBAR|DLIN)\b.{0,60}$",
    "ieee-cdf": r"^BUS DATA FOLLOWS",
    "matpower": r"^[ \t]*(?:function\b.*=|mpc\.\w+[ \t]*=)",
    "psse": r"\A(?:@!.*\n)?[ \t]*[01][ \t]*[, ][ \t]*[0-9]+\.?[0-9]*[ \t]*(?:[,/]|$| [0-9])",
    "xiidm": r"<(?:\w+:)?network\b",
}
_SAMPLE = 200_000


def format_by_signature(data: bytes) -> str | None:
    """Return the format of a binary file whose first bytes tell it."""
    return next((name for start, name in _SIGNATURES.items() if data.startswith(start)), None)


def format_by_name(file: Path) -> str | None:
    """Return the format that a file's ending stands for, if any."""
    ending = Path(file.name.lower().removesuffix(".gz")).suffix
    return next((name for name, (_, ends) in FORMATS.items() if ending in ends.split()), None)


def format_by_content(text: str) -> str | None:
    """Return the format of a text, or None for the kinds of JSON that powerio tells apart."""
    sample = text[:_SAMPLE]
    if sample.lstrip().startswith("{"):
        return "pandapower-json" if re.search(_PANDAPOWER, sample) else None
    for name, mark in _MARKS.items():
        if re.search(mark, sample, re.MULTILINE | re.IGNORECASE):
            return name
    raise InputError(
        "this is not a grid in a format that oflow recognises"
        if text.strip()
        else "the file is empty",
        f"Check the file, or set grid.format to one of: {', '.join(FORMATS)}.",
    )
