"""The failures that oflow reports to its user, each with its exit code."""

from os import PathLike


class OflowError(Exception):
    """A failure with a message for the user."""

    exit_code = 1


class InputError(OflowError):
    """Bad input: what is wrong, where, and what to do about it.

    Code that does not know the study file gives `key`, the path of the offending study key,
    such as ("grid", "generators", 0, "row"). The study layer turns that into a file and a line.
    """

    exit_code = 2

    def __init__(
        self,
        problem: str,
        remedy: str = "",
        *,
        file: str | PathLike[str] | None = None,
        place: str | None = None,
        key: tuple[str | int, ...] = (),
    ) -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy
        self.file = file
        self.place = place
        self.key = key

    def __str__(self) -> str:
        dotted = ".".join(map(str, self.key))
        where = ", ".join(str(part) for part in (self.file, self.place or dotted) if part)
        message = f"{where}: {self.problem}" if where else self.problem
        return f"{message}\n{self.remedy}" if self.remedy else message


class InfeasibleError(OflowError):
    """The problem is proved infeasible or unbounded."""

    exit_code = 3


class NotConvergedError(OflowError):
    """A solve ended without an answer that meets the tolerance."""

    exit_code = 4


class BusyError(OflowError):
    """Another run holds the output."""

    exit_code = 75
