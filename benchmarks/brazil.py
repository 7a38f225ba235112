"""A day on the whole Brazilian grid, as a whole process: `python -m benchmarks.brazil`."""

import argparse
import tempfile
from pathlib import Path

import yaml

import oflow
from benchmarks.measure import OFLOW, ROOT, machine, print_table, run, write_study

DATA = ROOT.parent / "shared" / "data"


def brazil_study(deck: Path, history: Path) -> dict:
    study = yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text())
    study["grid"]["case"], study["demand"]["history"] = str(deck.resolve()), str(history.resolve())
    return study


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--deck", type=Path, default=DATA / "grids/pwf/sin_epe_pde2034_2028.pwf")
    parser.add_argument("--history", type=Path, default=DATA / "demand/ons_curva_carga_2023.csv")
    parser.add_argument("--quick", action="store_true", help="one hour, at the deck's own load")
    options = parser.parse_args()
    if not (options.deck.is_file() and options.history.is_file()):
        print("Skipped: name the Brazilian deck and ONS's load with --deck and --history.")
        return
    study = brazil_study(options.deck, options.history)
    if options.quick:
        del study["demand"], study["scenarios"]
    with tempfile.TemporaryDirectory() as folder:
        path, output = write_study(study, folder), Path(folder) / "brazil.h5"
        runs = {"check": run(OFLOW, "check", path)}
        runs["solve"] = run(OFLOW, "solve", path, "-o", output, "--quiet")
        result = oflow.open_result(output)
        measures = ("RP",) if options.quick else ("RP", "VSS", "EVPI")
        totals = {name: result[f"hourly/{name}"].sum() for name in measures}
    print(f"{options.deck.name}, with illustrative costs; {machine()}\n")
    print_table(
        ("Command", "Seconds", "Peak GB"),
        ((f"`oflow {name}`", f"{r.seconds:.1f}", f"{r.gigabytes:.2f}") for name, r in runs.items()),
    )
    print_table(list(totals), [[f"{total:,.0f}" for total in totals.values()]])


if __name__ == "__main__":
    main()
