"""What powerio drops or misreads in each format: put back into its network, or refused by name.

Each function takes the file's content and powerio's network as plain data, changes the network in
place, and returns warnings for the user.
"""

from typing import Any

from oflow.errors import InputError

Item = dict[str, Any]
CONVERT_IT = "Correct the file, or export the case as a MATPOWER or PSS/E RAW file."


def unmodelled(what: str, place: str) -> InputError:
    return InputError(
        f"{what}, which oflow does not read in this format",
        "Remove it to study the case without it, or export the case as a MATPOWER or RAW file.",
        place=place,
    )
