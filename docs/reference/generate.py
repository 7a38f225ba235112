"""Write the reference pages of this folder from the code. `make reference` runs it.

Study keys come from the schema, commands from their own help, and file formats from their readers'
docstrings. Result paths and JSON keys come from running the examples below.
"""

import ast
import json
import re
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import click
import h5py
from click.testing import CliRunner
from pydantic import BaseModel, RootModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

import oflow
from oflow.cli.main import COMMANDS, cli
from oflow.grid.formats.detect import FORMATS
from oflow.model.measures import MEASURES
from oflow.study.schema import SECTIONS, TEXT_KEYS
from oflow.study.sections.selectors import BranchSelector, FromTable, GeneratorKeys

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parent.parent
NOTICE = "<!-- Written by `make reference`. To change it, change the code. -->"
# {previous} stands for the result of the example before.
EXAMPLES = [
    "solve configs/ieee30.yaml",
    "solve configs/storage_ieee30.yaml --set scenarios.count=3",
    "solve configs/bounds_ieee30.yaml",
    "solve configs/overload_ieee30.yaml",
    "solve configs/secure_ieee30.yaml",
    "solve configs/coupled_ieee30.yaml",
    "solve configs/cascade_ieee30.yaml",
    "solve configs/risk.yaml",
    "solve configs/growth_ieee30.yaml",
    "solve configs/commit_ieee30.yaml --set committed=auto --set commit.gap=5%"
    " --set scenarios.count=3",
    "compare configs/ieee30.yaml",
    "backtest configs/wind_ieee30.yaml --from 2024-05-27 --to 2024-05-28 --set scenarios.count=3"
    " --set scenarios.model=recent_errors,conditional_errors",
    "contingency configs/contingency_ieee30.yaml",
    "commit configs/commit_ten_units.yaml",
    "commit configs/commit_ieee30.yaml --set commit.gap=5% --set scenarios.count=3"
    " --set reserves.rule.load=3%",
    "solve configs/cascade_week.yaml",
    "water configs/water.yaml --set water.rounds=3 --set water.simulations=30",
    "solve configs/water_ieee30.yaml --set reservoirs.future_cost={previous}",
    "forecast configs/forecast_brazil.yaml",
    "optimize cases/farmer.cor",
    "optimize cases/farmer.cor --samples 20",
    "optimize cases/lake.cor",
    "optimize cases/dispatch.qps",
]
# Keys that the entries of many sections take, and that are listed once: heading and link text.
SHARED_KEYS: dict[type[BaseModel], tuple[str, str]] = {
    GeneratorKeys: ("Picking generators", "the keys that pick generators"),
    BranchSelector: ("Picking branches", "the keys that pick branches"),
    FromTable: ("Tables of entries", "a table in its place"),
}
# Each heading of the page of file formats, and the module whose docstring stands under it.
READERS = {
    "## Cases": "grid/formats/__init__.py",
    "### MATPOWER": "grid/formats/matpower/__init__.py",
    "### ANAREDE": "grid/formats/anarede/__init__.py",
    "### PSS/E": "grid/formats/psse/__init__.py",
    "### XIIDM and JIIDM": "grid/formats/iidm/__init__.py",
    "### CGMES": "grid/formats/cgmes/__init__.py",
    "### pandapower": "grid/formats/pandapower/__init__.py",
    "### PyPSA": "grid/formats/pypsa/__init__.py",
    "### Other formats": "grid/formats/amend/__init__.py",
    "## Histories and forecasts": "series/reading/__init__.py",
    "## Load factors": "scenarios/scenario_file.py",
    "## Whole paths": "scenarios/path_file.py",
    "## Quarterly tables": "scenarios/longterm/quarters.py",
    "## MPS and QPS": "solver/formats/mps.py",
    "## SMPS": "solver/formats/smps.py",
    "## Study files": "study/document.py",
}
# The root attributes that programs may rely on. Each must occur in some example's result.
ATTRIBUTES = {
    "format_version": "The version of the file format, which is 1",
    "oflow_version": "The version of oflow that wrote the file",
    "checksum": "`crc32`, to say that the file must end with its checksum",
    "kind": "The kind of result, which is one of the headings below",
    "status": "How the run ended. For a study it is `optimal`, since a failed solve writes no file",
    "name": "The name of the study",
    "day": "The day that was planned, as `YYYY-MM-DD`, or empty",
    "study": "The study as JSON, with its defaults written out. Saved beside the original, it runs",
    "input_sha256": "A JSON object of each input file and its SHA-256",
    "fingerprint": "A hash of the study, the inputs and the version, by which a batch resumes",
    "notes": "A JSON list of what was read and assumed",
    "warnings": "A JSON list of the run's warnings",
    "created": "The time at which the solve ended, in UTC",
    "seconds": "The time that the solve took",
    "shedding_cost": "The price of shed load that was used; absent without recourse",
    "spill_cost": "The price of spill that was used; absent without recourse",
    "overload_price": "The price of overload that was used",
    "coupled": "1 if all the periods were solved as one problem",
    "reference": "The method from which differences are taken",
    "first_day": "The first day that was asked for",
    "last_day": "The last day that was asked for",
    "base_year": "The year from which growth is counted",
    "reference_quarter": "The quarter in which the model's GDP and population are 1",
    "finding": "What the fit and its checks showed, in words",
}


def table(header: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table."""
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    lines = ["| " + " | ".join(row) + " |" for row in (header, *cells)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def models_within(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the sections that a key's value may hold."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from models_within(argument)


def default_of(field: FieldInfo) -> str:
    """Return a key's default as a study would write it, or nothing if it has none."""
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    if default in (None, (), {}, "") or isinstance(default, BaseModel):
        return ""
    plain = to_jsonable_python(default)
    return f"`{plain if isinstance(plain, str) else json.dumps(plain)}`"


def choices_of(annotation: Any) -> list[str]:
    """Return the words that a key takes, or none if it takes other values too."""
    if get_origin(annotation) is Literal:
        return [f"`{word}`" for word in get_args(annotation)]
    parts = [part for part in get_args(annotation) if part is not type(None)]
    return choices_of(parts[0]) if len(parts) == 1 else []


def meaning_of(field: FieldInfo) -> str:
    """Return a key's description, with the words that it takes unless it names them all."""
    text, choices = field.description or "", choices_of(field.annotation)
    if not text or all(choice in text for choice in choices):
        return text
    return f"{text} It takes {' or '.join(filter(None, [', '.join(choices[:-1]), choices[-1]]))}."


def key_table(fields: dict[str, FieldInfo]) -> str:
    """Return the table of some keys. It has a column of defaults only if some key needs one."""
    rows = [[f"`{f.alias or key}`", default_of(f), meaning_of(f)] for key, f in fields.items()]
    if any(default for _, default, _ in rows):
        return table(["Key", "Default", "Meaning"], rows)
    return table(["Key", "Meaning"], [row[::2] for row in rows]) if rows else ""


def about(model: type[BaseModel]) -> str:
    """Return a section's docstring as one paragraph."""
    return " ".join((model.__doc__ or "").split())


def key_tables(name: str, model: type[BaseModel], depth: int, intro: str = "") -> Iterator[str]:
    """Yield the heading and table of a section, and then those of the sections within it."""
    sentences = [about(model), intro]
    if issubclass(model, RootModel):
        model = next(models_within(model.model_fields["root"].annotation))
    fields, links = dict(model.model_fields), []
    for base, (heading, text) in SHARED_KEYS.items():
        if issubclass(model, base):
            links.append(f"[{text}](#{heading.lower().replace(' ', '-')})")
            fields = {key: each for key, each in fields.items() if key not in base.model_fields}
    if links:
        sentences.append(f"An entry takes {', or '.join(links)}.")
    yield from (f"{'#' * depth} {name}", " ".join(filter(None, sentences)), key_table(fields))
    for key, field in fields.items():
        for inner in dict.fromkeys(models_within(field.annotation)):
            yield from key_tables(f"{name}.{field.alias or key}", inner, 3)


def study_keys() -> Iterator[str]:
    """Yield the paragraphs of the page of study keys."""
    yield (
        "[The study file](../study.md) says how a study is written. Paths are relative to the "
        "study. Beside the sections below, a study takes these keys:"
    )
    yield table(["Key", "Meaning"], [[f"`{key}`", text] for key, text in TEXT_KEYS.items()])
    for name, entry in SECTIONS.items():
        short = entry.short_key and f"`{name}: X` is short for `{name}: {{{entry.short_key}: X}}`."
        yield from key_tables(name, entry.load(), 2, short or "")
    for base, (heading, _) in SHARED_KEYS.items():
        yield from (f"## {heading}", about(base), key_table(base.model_fields))


def file_formats() -> Iterator[str]:
    """Yield the paragraphs of the page of file formats."""
    yield "This page says what oflow takes from each kind of input file, and what it refuses."
    for heading, module in READERS.items():
        source = (ROOT / "oflow" / module).read_text(encoding="utf-8")
        yield from (heading, ast.get_docstring(ast.parse(source)) or "")
        if heading == "## Cases":
            rows = [
                [f"`{key}`", name, ", ".join(f"`{ending}`" for ending in endings.split()) or "None"]
                for key, (name, endings) in FORMATS.items()
            ]
            yield table(["`grid.format`", "Format", "Endings that imply it"], rows)


def commands() -> Iterator[str]:
    """Yield the paragraphs of the page of commands."""
    for name in COMMANDS:
        command = cli.get_command(click.Context(cli), name)
        assert command is not None
        context = click.Context(
            command, info_name=f"oflow {name}", terminal_width=100, **cli.context_settings
        )
        yield from (f"## {name}", f"```text\n{command.get_help(context)}\n```")


def run_example(example: str, folder: Path) -> tuple[oflow.Result, dict[str, Any]]:
    """Run one of the examples, and return its result and what `--json` printed."""
    output = folder / f"{len(list(folder.iterdir()))}.h5"
    with chdir(ROOT):
        done = CliRunner().invoke(cli, [*shlex.split(example), "--json", "-o", str(output)])
    if done.exit_code:
        raise RuntimeError(f"oflow {example} failed: {done.output}")
    return oflow.open_result(output), json.loads(done.stdout)


def json_keys(value: Any, above: str = "") -> Iterator[str]:
    """Yield the dotted keys of a JSON value, two levels deep."""
    for key, inner in value.items():
        is_named = isinstance(inner, dict) and all(map(str.isidentifier, inner))
        yield from (
            json_keys(inner, f"{key}.") if is_named and inner and not above else [above + key]
        )


def merged(paths: dict[str, list[str]]) -> list[list[str]]:
    """Return a row for each path, with one row for the paths that differ only in their measure."""
    measure = re.compile(rf"(?<=/)({'|'.join(MEASURES)})(?=/|$)")
    alike = defaultdict(list)
    for path, cells in paths.items():
        found = measure.search(path)
        alike[measure.sub("{}", path, count=1), *cells].append(found[0] if found else "")
    return [
        [f"`/{path.format(names[0] if len(names) == 1 else '{' + ','.join(names) + '}')}`", *cells]
        for (path, *cells), names in sorted(alike.items(), key=lambda row: row[0][0].split("/")[0])
    ]


def result_paths() -> Iterator[str]:
    """Yield the paragraphs of the page of result paths."""
    paths: dict[str, dict[str, list[str]]] = defaultdict(dict)
    keys: dict[str, dict[str, None]] = defaultdict(dict)
    labels: dict[str, dict[str, str]] = defaultdict(dict)
    kinds_with: dict[str, dict[str, None]] = defaultdict(dict)
    with tempfile.TemporaryDirectory() as folder:
        previous = ""
        for example in EXAMPLES:
            result, printed = run_example(example.replace("{previous}", previous), Path(folder))
            previous = shlex.quote(printed["output"])
            keys[result.kind] |= dict.fromkeys(json_keys(printed))
            with h5py.File(printed["output"]) as file:
                for name in file.attrs:
                    kinds_with[name][result.kind] = None
            for path, each in result.variables.items():
                units = "" if each.units == "1" else each.units
                name, own = path.rpartition("/")[2], labels[result.kind]
                if each.dims == (name,):
                    own[name] = own.get(name) or each.description
                else:
                    cells = [", ".join(each.dims), units, each.description]
                    paths[result.kind].setdefault(path, cells)
    yield (
        "[Results](../results.md) describes the file format. A result has only the groups that "
        "its study asks for. `{RP,EV}` in a path stands for either name. Each kind lists the "
        "dimensions that it adds to those above it, or gives another meaning."
    )
    yield from root_attributes(kinds_with, list(paths))
    known: dict[str, str] = {}
    for kind, found in paths.items():
        yield f"## {kind}"
        added = {
            name: text
            for name, text in sorted(labels[kind].items())
            if name not in known or text not in ("", known[name])
        }
        known = added | known
        if added:
            yield table(["Dimension", "Meaning"], [[f"`{n}`", text] for n, text in added.items()])
        yield table(["Path", "Dimensions", "Units", "Meaning"], merged(found))
        yield f"`--json` prints {listed_keys(list(keys[kind]))}."


def root_attributes(kinds_with: dict[str, dict[str, None]], kinds: list[str]) -> Iterator[str]:
    """Yield the section on root attributes, given the kinds of result in which each was found."""
    if lost := [name for name in ATTRIBUTES if not kinds_with.get(name)]:
        raise RuntimeError(f"no example's result has the attributes {lost}")
    rows = []
    for name, text in ATTRIBUTES.items():
        others = [kind for kind in kinds if kind not in kinds_with[name]]
        all_but = f"all but {others[0]}" if others else "all"
        rows.append(
            [f"`{name}`", all_but if len(others) < 2 else ", ".join(kinds_with[name]), text]
        )
    yield from ("## Root attributes", table(["Attribute", "Kinds", "Meaning"], rows))
    yield "Any other attribute serves `oflow show`, and may change."


def listed_keys(keys: list[str]) -> str:
    """Return dotted JSON keys as a list, with those of one object in brackets after its name."""
    inner: dict[str, list[str]] = defaultdict(list)
    for outer, _, name in (key.partition(".") for key in keys):
        inner[outer] += [f"`{name}`"] if name else []
    return ", ".join(
        f"`{outer}` ({', '.join(names)})" if names else f"`{outer}`"
        for outer, names in inner.items()
    )


PAGES = {
    "study-keys.md": ("Study keys", study_keys),
    "commands.md": ("Commands", commands),
    "file-formats.md": ("File formats", file_formats),
    "result-paths.md": ("Result paths and JSON keys", result_paths),
}


def page(name: str) -> str:
    """Return the text of one of the PAGES."""
    title, paragraphs = PAGES[name]
    return "\n\n".join(filter(None, [NOTICE, f"# {title}", *paragraphs()])) + "\n"


if __name__ == "__main__":
    for file in PAGES:
        (FOLDER / file).write_text(page(file), encoding="utf-8")
