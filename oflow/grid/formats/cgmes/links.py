"""The DC links of a CGMES model, as transfers from the rectifier's bus to the inverter's."""

import math
from collections import defaultdict

import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.cgmes.model import Model, Object
from oflow.grid.formats.cgmes.wiring import Wiring
from oflow.grid.formats.equipment import Link
from oflow.grid.topology import components

CONVERTERS = ("VsConverter", "CsConverter")


def dc_links(wiring: Wiring) -> list[Link]:
    links = []
    for island in _dc_islands(wiring.model):
        converters = [item for item in island if item.kind in CONVERTERS]
        segments = [item for item in island if item.kind == "DCLineSegment"]
        if not any(wiring.only_end(converter).connected for converter in converters):
            continue
        if len(converters) == 1 and not converters[0].number("targetPpcc", 0):
            continue
        if len(converters) != 2 or len(segments) > 1:
            raise InputError(
                f"its DC grid has {len(converters)} converters and {len(segments)} line segments, "
                "and oflow models only links of two converters and one line",
                "Replace the DC grid with such links, or with equivalent injections.",
                place=converters[0].place,
            )
        links.append(_link(wiring, converters, segments))
    return links


def _dc_islands(model: Model) -> list[list[Object]]:
    """Return the DC equipment in groups that are joined otherwise than through the earth."""
    position: dict[Object, int] = {}
    pairs = []
    for terminal in model.all("ACDCConverterDCTerminal", "DCTerminal"):
        item = model.require(terminal, "DCConductingEquipment")
        node = model.get(terminal, "DCNode") or model.require(terminal, "DCTopologicalNode")
        at = [position.setdefault(each, len(position)) for each in (item, node)]
        if terminal.flag("connected", True) and not item.flag("open"):
            pairs.append(at)
    for converter in model.all(*CONVERTERS):
        position.setdefault(converter, len(position))
    one, other = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    islands = defaultdict(list)
    for item, island in zip(position, components(len(position), one, other).tolist(), strict=True):
        islands[island].append(item)
    return list(islands.values())


def _link(wiring: Wiring, converters: list[Object], segments: list[Object]) -> Link:
    """Return a link whose losses are the converters' and the line's at the set point."""

    def drawn_mw(converter: Object) -> float:
        mw = converter.number("targetPpcc", 0) or converter.number("p", 0)
        mode = converter.word("operatingMode")
        return {"rectifier": abs(mw), "inverter": -abs(mw)}.get(mode, mw)

    rectifier, inverter = sorted(converters, key=drawn_mw, reverse=True)
    ohms = sum(segment.number("resistance", 0) for segment in segments)
    kv = rectifier.number("ratedUdc", 0) or math.inf
    first_loss, last_loss = (each.number("poleLossP", 0) for each in (rectifier, inverter))
    if rectifier.number("targetPpcc", 0) or not inverter.number("targetPpcc", 0):
        sent = drawn_mw(rectifier)
        line_loss = ohms * ((sent - first_loss) / kv) ** 2
    else:
        arriving = last_loss - drawn_mw(inverter)
        # The line's loss is that of the power which enters it, so it solves a quadratic.
        room = max(1 - 4 * ohms * arriving / kv**2, 0)
        line_loss = 2 * arriving / (1 + math.sqrt(room)) - arriving
        sent = arriving + line_loss + first_loss
    rated = [mw for each in converters if (mw := each.number("maxP", 0)) > 0]
    return Link(
        (segments or [rectifier])[0].name,
        (wiring.only_end(rectifier), wiring.only_end(inverter)),
        min(rated, default=sent),
        0.0,
        (first_loss + line_loss + last_loss) / sent if sent else 0.0,
    )
