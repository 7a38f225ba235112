"""Write the reference pages of this folder from the code. `make reference` runs it.

Study keys come from the schema, and commands from their own help. Result paths and JSON keys come
from running the examples below, which between them use every feature that adds to a result.
"""

import json
import re
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir
from pathlib import Path
from typing import Any, get_args

import click
from click.testing import CliRunner
from pydantic import BaseModel, RootModel
from pydantic.fields import FieldInfo
from pydantic_core import to_jsonable_python

import oflow
from oflow.cli.main import COMMANDS, cli
from oflow.model.measures import MEASURES
from oflow.study.schema import SECTIONS, TEXT_KEYS

FOLDER = Path(__file__).resolve().parent
ROOT = FOLDER.parent.parent
NOTICE = "<!-- Written by `make reference`. To change it, change the code. -->"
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
    "compare configs/ieee30.yaml",
    "backtest configs/wind_ieee30.yaml --from 2024-05-27 --to 2024-05-28 --set scenarios.count=3"
    " --set scenarios.model=recent_errors,conditional_errors",
    "contingency configs/contingency_ieee30.yaml",
    "commit configs/commit_ten_units.yaml",
    "commit configs/commit_ieee30.yaml",
    "solve configs/cascade_week.yaml",
    "water configs/water.yaml",
    "forecast configs/forecast_brazil.yaml",
    "optimize cases/farmer.cor",
    "optimize cases/dispatch.qps",
]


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


def key_tables(name: str, model: type[BaseModel], depth: int, intro: str = "") -> Iterator[str]:
    """Yield the heading and table of a section, and then those of the sections within it."""
    about = " ".join((model.__doc__ or "").split())
    if issubclass(model, RootModel):
        model = next(models_within(model.model_fields["root"].annotation))
    fields = {field.alias or key: field for key, field in model.model_fields.items()}
    rows = [[f"`{key}`", default_of(each), each.description or ""] for key, each in fields.items()]
    yield from (f"{'#' * depth} {name}", f"{about} {intro}".strip())
    yield table(["Key", "Default", "Meaning"], rows)
    for key, field in fields.items():
        for inner in dict.fromkeys(models_within(field.annotation)):
            yield from key_tables(f"{name}.{key}", inner, 3)


def study_keys() -> Iterator[str]:
    """Yield the paragraphs of the page of study keys."""
    yield "[The study file](../study.md) says how a study is written and read."
    yield table(["Key", "Meaning"], [[f"`{key}`", text] for key, text in TEXT_KEYS.items()])
    for name, entry in SECTIONS.items():
        short = entry.short_key and f"`{name}: X` is short for `{name}: {{{entry.short_key}: X}}`."
        yield from key_tables(name, entry.load(), 2, short or "")


def commands() -> Iterator[str]:
    """Yield the paragraphs of the page of commands."""
    for name in COMMANDS:
        command = cli.get_command(click.Context(cli), name)
        assert command is not None
        context = click.Context(command, info_name=f"oflow {name}", terminal_width=100)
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
    labels: dict[str, str] = {}
    with tempfile.TemporaryDirectory() as folder:
        for example in EXAMPLES:
            result, printed = run_example(example, Path(folder))
            keys[result.kind] |= dict.fromkeys(json_keys(printed))
            for path, each in result.variables.items():
                units = "" if each.units == "1" else each.units
                name = path.rpartition("/")[2]
                if each.dims == (name,):
                    labels[name] = labels.get(name) or each.description
                else:
                    cells = [", ".join(each.dims), units, each.description]
                    paths[result.kind].setdefault(path, cells)
    yield (
        "[Results](../results.md) describes the file format. A result has only the groups that "
        "its study asks for. `{RP,EV}` in a path stands for either name."
    )
    yield table(["Dimension", "Labels"], [[f"`{name}`", labels[name]] for name in sorted(labels)])
    for kind, found in paths.items():
        yield from (f"## {kind}", table(["Path", "Dimensions", "Units", "Meaning"], merged(found)))
        yield "`--json` prints " + ", ".join(f"`{key}`" for key in keys[kind]) + "."


PAGES = {
    "study-keys.md": ("Study keys", study_keys),
    "commands.md": ("Commands", commands),
    "result-paths.md": ("Result paths and JSON keys", result_paths),
}


def page(name: str) -> str:
    """Return the text of one of the PAGES."""
    title, paragraphs = PAGES[name]
    return "\n\n".join(filter(None, [NOTICE, f"# {title}", *paragraphs()])) + "\n"


if __name__ == "__main__":
    for file in PAGES:
        (FOLDER / file).write_text(page(file), encoding="utf-8")
