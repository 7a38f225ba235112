"""The coupled day beside PIQP, and the cost of ramps and of reservoirs.

oflow's time is that of the whole command: start-up, reading, EV, EEV, RP, REAL and the result
file. PIQP's is its own set-up and solve of RP alone, on the faster of two extensive forms.
"""

import argparse
import json
import sys
import tempfile
from math import isfinite
from pathlib import Path

from benchmarks.coupled_textbook import CoupledTextbook
from benchmarks.measure import OFLOW, ROOT, Run, day_study, machine, print_table, run, write_study
from benchmarks.peers import Piqp, Program, program_of
from benchmarks.textbook import Textbook
from oflow.model.components.targets import EnergyTargets
from oflow.model.formulate import formulate
from oflow.study.inputs import prepare
from oflow.study.loading import read_study
from oflow.study.reader import Reader

HORIZON = {"coupled": True, "hydro_target": 0.6}
AGREEMENT = 1e-6


def with_flows(study: Path) -> Program:
    inputs = prepare(read_study(study), Reader())
    scenarios, hour = inputs.scenarios, Textbook(inputs.grid, inputs.settings)
    book = CoupledTextbook(hour, scenarios.factor, scenarios.probability)
    for plant, mwh in enumerate(inputs.system.component(EnergyTargets).energy_mwh):
        book.target(plant, mwh)
    return book.program()


def with_angles(study: Path) -> Program:
    """RP as oflow hands it to its own engine, with no flow columns."""
    inputs = prepare(read_study(study), Reader())
    return program_of(formulate(inputs.system, inputs.scenarios).problem())


FORMS = {"flows": with_flows, "angles": with_angles}


def solve_with_piqp(study: Path, form: str) -> None:
    """Print what PIQP makes of RP. Scaling the cost is by far its best setting here."""
    program = FORMS[form](study)
    answer = Piqp(preconditioner_scale_cost=True)(program)
    size = len(program.cost)
    print(json.dumps({"RP": answer.objective, "seconds": answer.seconds, "size": size}))


def solve(study: Path, folder: str, repeats: int, *options: str) -> tuple[Run, dict]:
    output = Path(folder) / "result.h5"
    command = OFLOW, "solve", study, "-o", output, "--force", "--json", *options
    done = run(*command, repeats=repeats)
    return done, json.loads(done.output)


def beside_piqp(case: str, folder: str, repeats: int) -> list[list[str]]:
    study = write_study(day_study(case, horizon=HORIZON), folder)
    command = sys.executable, "-m", "benchmarks.coupled", "--piqp", study
    peers = {form: run(*command, form) for form in FORMS}
    answers = {form: json.loads(peer.output) for form, peer in peers.items()}
    solved = [answer for answer in answers.values() if isfinite(answer["RP"])]
    best, rows = min(solved, key=lambda answer: answer["seconds"]), []
    for label, options in (("oflow", ()), ("oflow, one thread", ("--set", "solver.threads=1"))):
        ours, found = solve(study, folder, repeats, *options)
        for answer in solved:
            if not abs(found["total"]["RP"] / answer["RP"] - 1) <= AGREEMENT:
                raise RuntimeError(f"RP is {found['total']['RP']}, and PIQP's is {answer['RP']}")
        figures = ours.seconds, ours.gigabytes, best["seconds"] / ours.seconds
        rows.append(["", label, "EV, EEV, RP, REAL", *(f"{each:.2f}" for each in figures)])
    for form, answer in answers.items():
        labels = f"{answer['size']:,}", f"PIQP ({form})", "RP" if answer in solved else "RP, failed"
        rows.append([*labels, f"{answer['seconds']:.2f}", f"{peers[form].gigabytes:.2f}", ""])
    return [[case, *row] for row in rows]


def variants(case: str, folder: str, repeats: int) -> list[list[str]]:
    rows = []
    for label, study in (
        (f"{case}, targets and ramps of 5%", day_study(case, horizon=HORIZON | {"ramp": "5%"})),
        ("30 buses, two head-dependent reservoirs", "cascade_ieee30.yaml"),
        ("An owner's week, seven head-dependent reservoirs", "cascade_week.yaml"),
    ):
        path = ROOT / "configs" / study if isinstance(study, str) else write_study(study, folder)
        done, found = solve(path, folder, repeats)
        water = found.get("reservoirs")
        extra = [water["linearisations"], f"{water['balance_error']:.0e}"] if water else ["", ""]
        rows.append([label, f"{done.seconds:.2f}", f"{done.gigabytes:.2f}", *extra])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="118 buses, and one run of each")
    parser.add_argument("--piqp", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.piqp:
        study, form = arguments.piqp
        solve_with_piqp(Path(study), form)
        return
    case, repeats = ("case118_ieee", 1) if arguments.quick else ("case2000_goc", 3)
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        solve(ROOT / "configs/coupled_ieee30.yaml", folder, 1)  # compiles the kernels
        header = "Case", "Variables", "Solver", "Solves", "Seconds", "GB", "Times faster"
        print_table(header, beside_piqp(case, folder, repeats))
        header = "Study", "Seconds", "GB", "Linearisations", "Water balance, hm3"
        print_table(header, variants(case, folder, 1))


if __name__ == "__main__":
    main()
