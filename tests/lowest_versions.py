"""Run the tests with every dependency at the lowest version that pyproject.toml allows.

    python tests/lowest_versions.py FOLDER [arguments for pytest]

The virtual environment is made in FOLDER. Use the oldest Python that oflow supports, since old
releases have no wheels for newer ones.
"""

import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_pins(project):
    """Return `name==version` for each requirement, in the base or an extra, with a lower bound."""
    groups = [project["dependencies"], *project.get("optional-dependencies", {}).values()]
    bounds = (
        re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", each)
        for group in groups
        for each in group
    )
    return sorted({f"{found[1]}=={found[2]}{found[3] or ''}" for found in bounds if found})


def main(folder, *pytest_arguments):
    folder = Path(folder).resolve()
    venv.create(folder, with_pip=True)
    pins = lowest_pins(tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"])
    print("Testing with", ", ".join(pins), flush=True)
    constraints, python = folder / "lowest.txt", folder / "bin/python"
    constraints.write_text("\n".join(pins))
    install = ["pip", "install", "--quiet", "--constraint", constraints, "--editable", ".[dev]"]
    for command in (install, ["pytest", "-q", *pytest_arguments]):
        if code := subprocess.run([python, "-m", *command], cwd=ROOT).returncode:
            return code
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
