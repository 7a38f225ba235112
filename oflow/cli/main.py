"""The `oflow` command. A subcommand's module is imported only when it runs."""

import os
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from oflow import __version__
from oflow.cli import console
from oflow.cli.startup import prepare_process
from oflow.errors import InputError
from oflow.lazy import load

# Each is the function of the same name in oflow.cli.NAME.
COMMANDS = {
    "init": "Write an example study and its data.",
    "check": "Read a study and say what was understood; solve nothing.",
    "solve": "Solve studies: EV, EEV, RP, WS, VSS and EVPI by hour.",
    "compare": "Solve a study by several methods, side by side.",
    "backtest": "Replay past days against the demand that occurred.",
    "contingency": "Rank the outage of each branch and generator (N-1).",
    "commit": "Choose which thermal units to run in each hour.",
    "forecast": "Fit and project long-term demand from GDP and population.",
    "water": "Plan reservoirs over months or years, and value their water.",
    "show": "Print stored results again.",
    "export": "Write a result as CSV tables.",
    "report": "Write a result as one HTML page.",
    "formulate": "Write a study's RP as MPS or QPS, for another solver.",
    "optimize": "Solve any LP, convex QP or stochastic program: MPS, QPS or SMPS.",
}


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            return load(f"oflow.cli.{cmd_name}:{cmd_name}")
        if ctx.resilient_parsing:
            return None
        from difflib import get_close_matches

        near = get_close_matches(cmd_name, COMMANDS, n=1)
        hint = f" Did you mean {near[0]}?" if near else ""
        if cmd_name.endswith((".yaml", ".yml")):
            hint = f" To run a study: oflow solve {cmd_name}"
        ctx.fail(f"No such command {cmd_name!r}.{hint}")

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def main(self, args: Sequence[str] | None = None, *rest: Any, **extra: Any) -> NoReturn:
        """Run a command. A failure ends as a message, an exit code and, if asked for, JSON."""
        args = sys.argv[1:] if args is None else list(args)
        console.reset(as_json="--json" in args)
        try:
            code = super().main(args, *rest, **{**extra, "standalone_mode": False})
        except click.ClickException as error:
            error.show()
            code = console.fail(InputError(error.format_message()), shown=True)
        except Exception as error:
            code = console.fail(error)
        sys.exit(code if isinstance(code, int) else 0)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="oflow")
def cli() -> None:
    """Plan a day's operation of a power grid under uncertain demand.

    Start with `oflow init`, then `oflow solve study.yaml`.
    """


def main() -> NoReturn:
    """Run the command as a process of its own."""
    prepare_process()
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller; a result must not take its number
            setattr(sys, name, open(os.devnull, "r+"))  # noqa: SIM115
        getattr(sys, name).reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, _stop_on_signal)
    try:
        cli.main(prog_name="oflow")
    except SystemExit as stop:
        _exit_now(stop.code if isinstance(stop.code, int) else 1)


def _stop_on_signal(number: int, frame: object) -> NoReturn:
    """Tidy up and exit at once, since an exception could be swallowed or wait on a thread."""
    try:
        if output := sys.modules.get("oflow.results.output"):
            output.abandon_outputs()
        console.stopped(signal.Signals(number).name, 128 + number)
    finally:
        _exit_now(128 + number)


def _exit_now(code: int) -> NoReturn:
    """Exit without tearing the interpreter down, which takes longer than a small study."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except (OSError, RuntimeError):
            code = code or 1
    if "multiprocessing.synchronize" in sys.modules and code < 128:
        sys.exit(code)  # a local cluster tidies up at exit
    os._exit(code)
