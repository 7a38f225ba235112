"""Text from users' files, as a page shows it."""

import re

# Controls, the marks that reorder the text around them, and what UTF-8 or XML cannot hold.
_UNPRINTABLE = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def sentences(text: str) -> list[str]:
    """Of a paragraph that holds no user's names."""
    return re.split(r"(?<=\.) ", text)
