"""Prepare text for a page."""

import re

from oflow.io.escape import escape_controls

_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Return text with its control characters, and those that XML cannot hold, spelled out."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], escape_controls(text))
