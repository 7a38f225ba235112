"""The powerio library parses these formats, and oflow restores or refuses what it drops.

If powerio reports that part of the grid was lost, the case is refused, and its other warnings are
passed on. The list below is that for powerio 0.11.6. The JSON and PowerWorld formats may hold
costs; the others hold none.

- IEEE CDF has no generator limits. oflow accepts any title card that gives the base power, and
  refuses a file that is cut short.
- For UCTE-DEF, oflow adds couplers' ratings, kinds of plant, and PowSyBl's rules for X-nodes and
  for two regulations on one transformer. It refuses `##TT` tables.
- For PowerModels, it adds every tap, storage, and a DC line's limits at both ends. It refuses other
  components at a bus, dispatchable loads, and numbers written as text.
- For Egret, it adds planned outages and DC lines' ratings. It refuses interfaces, storage and other
  elements.
- For Surge, it adds storage and non-conforming loads. It refuses interfaces, flowgates, FACTS
  devices, DC grids, bypassed branches and the like.
- For PSLF, it adds a transformer's own base power. It refuses unknown sections, sectioned lines,
  and a transformer with a third winding, a phase shift, a fixed tap or a nominal voltage other than
  its bus's.
- For PowerWorld's `.aux`, it adds the system's and transformers' base powers. It refuses DC lines,
  correction tables, fixed taps, nominal voltages other than the bus's, bypassed branches,
  distributed generation and further cost terms.
- A `.pwb` file always gets a warning, because the status of its loads and branches cannot be
  decoded.
"""

# Each function takes the file's content and powerio's network as plain data, changes the network in
# place, and returns warnings for the user.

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
