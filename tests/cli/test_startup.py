"""The process's own settings change no behaviour."""

import subprocess
import sys

USING_A_DATACLASS = """
import dataclasses, inspect
@dataclasses.dataclass(frozen=True, order=True)
class Point:
    x: int
    y: int = 2
point = Point(1)
print(point, point == Point(1), point != Point(2), point < Point(3), hash(point) == hash((1, 2)))
print(inspect.signature(Point), dataclasses.replace(point, y=5), Point.__eq__.__qualname__)
for change in (lambda: setattr(point, "x", 3), lambda: delattr(point, "x")):
    try:
        change()
    except dataclasses.FrozenInstanceError as error:
        print(error)
"""


def printed(program):
    return subprocess.check_output([sys.executable, "-c", program], text=True)


def test_dataclasses_behave_as_in_a_plain_interpreter():
    prepared = "from oflow.cli.startup import prepare_process\nprepare_process()"
    assert printed(prepared + USING_A_DATACLASS) == printed(USING_A_DATACLASS)
    assert "cannot assign" in printed(USING_A_DATACLASS)
