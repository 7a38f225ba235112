"""The command `oflow init`, which writes an example study."""

import json
import shlex
from functools import partial
from pathlib import Path

import click

from oflow.cli import console
from oflow.errors import InputError
from oflow.io.escape import escape_controls

SCHEMA = "study.schema.json"
RECOMMENDED = "wind_ieee30.yaml"  # in configs/; it becomes study.yaml
DATA = (
    "ieee30_wind.m",
    "made_up_load_history.csv",
    "made_up_load_forecast.csv",
    "made_up_wind_history.csv",
    "made_up_wind_forecast.csv",
    "made_up_solar.csv",
    "ieee30.m",
    "ons_sin_2020.csv",
)
BACKTEST_DAYS = "--from 2024-04-29 --to 2024-05-28"  # the 30 days before the study's own
SIMPLE = f"""\
# yaml-language-server: $schema={SCHEMA}
# The smallest study: `oflow solve simple.yaml`. Paths are relative to this file.
# This case does not say which plants are hydro, so oflow guesses, and warns that it has.

grid: ieee30.m                # the IEEE 30-bus grid; put your own case here
demand:
  history: ons_sin_2020.csv   # a week of Brazil's hourly load; only its shape is used
  day: 2020-10-01             # without this, the day after the history ends
scenarios: 10

# Some other keys. `oflow check simple.yaml` says what was understood.
# objective: {{loss_price: 30}}                        # per MWh lost in the lines
# recourse: {{shedding_cost: 3000, spill_cost: 100}}   # per MWh of unserved load, and of surplus
# solver: {{method: sc}}                               # path-following, not predictor-corrector
# output: runs/{{name}}-{{day}}.h5
"""


@click.command()
@click.argument("folder", metavar="[DIR]", default=".", type=click.Path(path_type=Path))
def init(folder: Path) -> None:
    """Write two example studies, their data and a schema for editors.

    study.yaml has wind, reserves and a reserve rule, on made-up series. simple.yaml is the
    smallest study. No file of yours is replaced.
    """
    from oflow.results.output import claim
    from oflow.study.schema import json_schema

    if folder.exists() and not folder.is_dir():
        raise InputError("this is a file", "Name a folder.", file=folder)
    files = {"study.yaml": _recommended().encode(), "simple.yaml": SIMPLE.encode()}
    files |= {name: _example("cases", name) for name in DATA}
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
    console.show(
        [
            f"Wrote two studies, study.yaml and simple.yaml, with their {len(DATA)} data files, "
            f"and {SCHEMA}, with which an editor can complete their keys. The data of "
            "study.yaml are made up: they show the commands, and prove nothing.",
            "The first command below plans a day, and the second tests such plans on 30 past "
            "days. `oflow report` then turns either saved result into a web page.",
        ]
    )
    # These lines are not wrapped, so that they can be copied however long the folder's name is.
    commands = f"oflow solve {study}", f"oflow backtest {study} {BACKTEST_DAYS}"
    click.echo("\n  ".join(["\nNext:", *map(escape_controls, commands)]))


def _recommended() -> str:
    """Return the example of configs/, with its paths for a folder that also holds its data."""
    text = _example("configs", RECOMMENDED).decode()
    text = text.replace(f"configs/{RECOMMENDED}", "study.yaml")
    text = text.replace("../cases/", "").replace("../runs/", "runs/")
    return f"# yaml-language-server: $schema={SCHEMA}\n{text}"


def _example(folder: str, name: str) -> bytes:
    """Return an example file's bytes, from inside an installed package or else from `folder`."""
    package = Path(__file__).resolve().parents[1]
    packed = package / "examples" / name
    return (packed if packed.is_file() else package.parent / folder / name).read_bytes()
