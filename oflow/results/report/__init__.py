"""A result as one HTML page that needs no network and runs no script.

An analysis only describes what to show, in the values of `page` and `chart`. `markup` alone
writes HTML, and `drawing` alone uses matplotlib.
"""

from importlib.util import find_spec

from oflow.errors import InputError


def require_plotting() -> None:
    if find_spec("matplotlib") is None:
        raise InputError(
            "a report needs matplotlib, the extra `report`",
            'Run pip install ".[report]" in oflow\'s folder, or pip install matplotlib. '
            "`oflow show` and `oflow export` work without it.",
        )
