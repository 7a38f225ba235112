"""A study is read as plain YAML values, and an error names the line of its key.

- Scalars follow YAML 1.2, so `1e-8` is a number and `010` is ten. `yes`, `no`, `on` and `off` are
  true or false where a key wants that, and otherwise text, as in `region: NO`.
- The file may be UTF-8 or UTF-16, with any line ends. Other bytes are taken as Windows-1252, with a
  warning.
- A path with backslashes works on every system.
- Tabs may indent, unless the file also indents with spaces.
- Anchors, aliases and `<<` work as usual. An unknown or repeated key, a tag and a second document
  are errors.
- The file may have 4 MB, 20 levels of nesting, 10,000 aliases, and 500,000 values once its aliases
  are written out.
"""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import yaml

from oflow.errors import InputError

Key = tuple[str | int, ...]

MAX_BYTES = 4 * 2**20
MAX_DEPTH = 20
MAX_VALUES = 500_000  # with every alias written out
MAX_ALIASES = 10_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_REAL = re.compile(r"[-+]?([0-9]+(_[0-9]{3})*\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_INFINITY = re.compile(r"[-+]?\.inf", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_LOOKALIKES = str.maketrans({"\xa0": " ", "\u2007": " ", "\u202f": " ", "\u200b": None})
_TOO_DEEP = (
    f"values are nested more than the limit of {MAX_DEPTH} deep",
    "Check the brackets and the indentation.",
)
_QUOTE_BRACES = 'Put quotes around a value that starts with a brace: "{name}.h5".'
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


@dataclass
class Document:
    value: Any = None
    places: dict[Key, str] = field(default_factory=dict)  # "line 3", or the option that set it
    spellings: dict[Key, str] = field(default_factory=dict)  # of numbers and flags, as typed


def parse(text: str, file: str | os.PathLike[str] | None) -> Document:
    # A study copied from a page may bring odd spaces, and the fence of its code block.
    text = _untabbed(re.sub(r"(?m)^```\w*$", "", text.translate(_LOOKALIKES)), file)
    try:
        return _Builder(yaml.parse(text, _LOADER), file).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, file) from None
    except (yaml.YAMLError, UnicodeError):
        odd = re.search(r"[^\t\n -~\xa0-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]", text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        problem = f"the character {odd[0]!r} is not allowed" if odd else "this is not YAML"
        raise InputError(problem, "Retype the line.", file=file, place=f"line {line}") from None


def _untabbed(text: str, file: str | os.PathLike[str] | None) -> str:
    """Tabs may indent a file, but not beside spaces, since the width of a tab is unknown."""
    if "\t" not in text:
        return text
    lines = text.split("\n")
    indents = {
        number: line[: len(line) - len(line.lstrip(" \t"))]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(indent.startswith(" ") for indent in indents.values()):
        raise InputError(
            "this line is indented with a tab, and the file also indents with spaces",
            "Indent every line with spaces.",
            file=file,
            place=f"line {tabbed[0]}",
        )
    spaced = (re.sub(r"^[ \t]+", lambda tabs: tabs[0].replace("\t", "    "), s) for s in lines)
    return "\n".join(re.sub(r"(?<=[:,-])\t+|\t+(?=#|$)", " ", line) for line in spaced)


def _syntax_error(
    error: yaml.MarkedYAMLError, text: str, file: str | os.PathLike[str] | None
) -> InputError:
    unclosed = "flow" in (error.context or "") or "quoted" in (error.context or "")
    mark = error.context_mark if unclosed or "simple key" in (error.context or "") else None
    mark = mark or error.problem_mark
    lines = text.rstrip("\n").split("\n")
    index = min(mark.line if mark else 0, len(lines) - 1)
    if "nesting" in (error.problem or ""):  # the parser's own limit, met while it looks ahead
        problem, remedy = _TOO_DEEP
        return InputError(problem, remedy, file=file, place=f"line {index + 1}")
    if "\\" in lines[index] and '"' in lines[index]:
        remedy = "Write a path with / or in single quotes: in double quotes, \\ starts an escape."
    elif re.search(r"[:,\[-]\s+[*%@`]", lines[index]):
        remedy = 'Put quotes around a value that starts with *, % or @, as in "*UHE*".'
    elif re.search(r":\s+\{\w+\}", lines[index]):
        remedy = _QUOTE_BRACES
    elif unclosed:
        remedy = "Check that each bracket and quote is closed, and that commas part the entries."
    else:
        remedy = "Write `key: value`, with a space after the colon, and line up a section's keys."
    return InputError(
        f"this is not valid YAML ({error.problem})", remedy, file=file, place=f"line {index + 1}"
    )


class _Builder:
    """Builds values from the parser's events, so no tag can construct an object."""

    def __init__(self, events: Iterator[Any], file: str | os.PathLike[str] | None) -> None:
        self.events = events
        self.file = file
        self.built = Document()
        self.anchors: dict[str, Any] = {}
        self.values = 0
        self.aliases = 0

    def document(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                value = self.node(event, ())
                if value is not None and self.built.value is not None:
                    raise self.error(event, "a second study starts here", "Give each its own file.")
                self.built.value = self.built.value if value is None else value
        return self.built

    def error(self, event: Any, problem: str, remedy: str) -> InputError:
        return InputError(problem, remedy, file=self.file, place=_line(event))

    def count(self, event: Any, key: Key) -> None:
        self.values += 1
        if len(key) > MAX_DEPTH:
            raise self.error(event, *_TOO_DEEP)
        if self.values > MAX_VALUES:
            problem = f"with its aliases written out, the study has over {MAX_VALUES:,} values"
            raise self.error(event, problem, "That is the limit. Use fewer aliases and entries.")

    def node(self, event: Any, key: Key) -> Any:
        self.count(event, key)
        self.built.places.setdefault(key, _line(event))
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event, key)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            raise self.error(event, f"a study takes no tags, such as {event.tag}", "Remove it.")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or event.tag else _scalar(event.value)
            if isinstance(value, int | float):
                self.built.spellings[key] = event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(entry := next(self.events), yaml.SequenceEndEvent):
                value.append(self.node(entry, (*key, len(value))))
        else:
            value = self.mapping(key)
        if event.anchor:
            self.anchors[event.anchor] = value
        return value

    def alias(self, event: Any, key: Key) -> Any:
        self.aliases += 1
        if self.aliases > MAX_ALIASES:
            problem = f"the study has more than the limit of {MAX_ALIASES:,} aliases"
            raise self.error(event, problem, "Use fewer.")
        if event.anchor not in self.anchors:
            raise self.error(
                event,
                f"*{event.anchor} is an alias, and no &{event.anchor} is complete before it",
                f'If it is text, put it in quotes: "*{event.anchor}".',
            )
        return self.copy(self.anchors[event.anchor], event, key)

    def copy(self, value: Any, event: Any, key: Key) -> Any:
        self.count(event, key)
        if isinstance(value, dict):
            return {name: self.copy(each, event, (*key, name)) for name, each in value.items()}
        if isinstance(value, list):
            return [self.copy(each, event, (*key, index)) for index, each in enumerate(value)]
        return value

    def mapping(self, key: Key) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self.error(event, "a key must be a plain word", _QUOTE_BRACES)
            name = event.value
            if name in entries:
                first = self.built.places[(*key, name)]
                problem = f"the key {name} is repeated; it is first on {first}"
                raise self.error(event, problem, "Keep one, or merge the two.")
            self.built.places[(*key, name)] = _line(event)
            entries[name] = self.node(next(self.events), (*key, name))
        merged = entries.pop("<<", [])
        for defaults in merged if isinstance(merged, list) else [merged]:
            if not isinstance(defaults, dict):
                raise self.error(event, "<< merges only keys and values", "Give it an alias.")
            entries = {**defaults, **entries}
        return entries


def _scalar(text: str) -> Any:
    if re.fullmatch(r"0[0-9]+", text):
        return text  # perhaps a name; a key that wants a number reads it as decimal
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    if _INFINITY.fullmatch(text):
        return float(text.replace(".", ""))
    return _WORDS.get(text.lower(), text)


def _line(event: Any) -> str:
    return f"line {event.start_mark.line + 1}"
