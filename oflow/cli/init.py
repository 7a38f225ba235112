"""The command `oflow init`, which writes an example study."""

import json
import shlex
from functools import partial
from pathlib import Path

import click

from oflow.cli import console
from oflow.errors import InputError

SCHEMA = "study.schema.json"
DATA = ("ieee30.m", "ons_sin_2020.csv")
STUDY = f"""\
# yaml-language-server: $schema={SCHEMA}
# Run it with `oflow solve study.yaml`. Paths are relative to this file.

grid: ieee30.m                # the IEEE 30-bus grid; put your own case here
demand:
  history: ons_sin_2020.csv   # a week of Brazil's hourly load; only its shape is used
  day: 2020-10-01             # without this, the day after the history ends
scenarios: 10

# Some other keys. `oflow check study.yaml` says what was understood.
# objective: {{loss_price: 30}}
# recourse: {{shedding_cost: 3000, spill_cost: 100}}   # per MWh; or `recourse: none`
# solver: {{method: sc}}                               # pc by default
# output: runs/{{name}}-{{day}}.h5
"""


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Write study.yaml, its example data and a schema for editors. No file of yours is replaced."""
    from oflow.results.output import claim
    from oflow.study.schema import json_schema

    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file", "Name a folder.", file=folder)
    files = {"study.yaml": STUDY.encode(), **{name: _example(name) for name in DATA}}
    for name, content in files.items():
        path = folder / name
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            remedy = "Name another folder, as in `oflow init example`. Nothing was written."
            raise InputError("this already exists", remedy, file=path)
    files[SCHEMA] = json.dumps(json_schema(), indent=2).encode() + b"\n"
    for name, content in files.items():
        with claim(folder / name) as held:
            held.replace(partial(Path.write_bytes, data=content))
    study = shlex.quote(str(folder / "study.yaml"))
    console.show([f"Wrote {', '.join(files)}.", f"Next: oflow solve {study}"])


def _example(name: str) -> bytes:
    """Return an example file's bytes, from inside an installed package or else from cases/."""
    package = Path(__file__).resolve().parents[1]
    packed = package / "examples" / name
    return (packed if packed.is_file() else package.parent / "cases" / name).read_bytes()
