import json

import pytest

import oflow
from oflow.study.inputs import prepare
from oflow.study.loading import read_study
from oflow.study.reader import Reader

DAY = {
    "grid": {
        "case": "ieee30.m",
        "hydro": {"generators": [1, 2, 3]},
        "line_limit": 75,
        "generators": [{"row": 2, "pmin": 20}],
    },
    "demand": {"history": "load.csv", "day": "2020-10-01"},
    "scenarios": 2,
    "objective": {"loss_price": 30},
    "recourse": {"shedding_cost": 3000, "spill_cost": 100},
}


class Studies:
    """Studies from keywords, which replace the sections of `base`."""

    def __init__(self, write_study, oflow_cli, base):
        self._write, self._cli, self.base = write_study, oflow_cli, base

    def path(self, **sections):
        return self._write(json.dumps(self.base | sections, indent=1))

    def inputs(self, **sections):
        return prepare(read_study(self.path(**sections)), Reader())

    def solve(self, **sections):
        return oflow.solve(self.path(**sections))

    def refusal(self, **sections):
        """What `oflow check`, which solves nothing, says of a bad study."""
        ran = self._cli("check", self.path(**sections))
        assert ran.exit_code == 2, ran.stdout
        return " ".join(ran.stderr.split())


@pytest.fixture
def day(write_study, oflow_cli):
    return Studies(write_study, oflow_cli, DAY)


@pytest.fixture
def owner(write_study, oflow_cli):
    return Studies(write_study, oflow_cli, {})
