"""A check on one column of a user's table."""

from oflow.arrays import Bools
from oflow.io.table import Name, Table, quoted


def require(table: Table, column: Name, good: Bools, problem: str, remedy: str) -> None:
    """Refuse the first cell that is not `good`. `problem` follows the cell's text."""
    if not good.all():
        row = int(good.argmin())
        raise table.error(row, column, f"{quoted(table.texts(column)[row])} {problem}", remedy)
