"""Changes to a study from outside its file: `--set key.path=value`, and sweeps."""

from collections.abc import Sequence
from itertools import product
from math import prod
from typing import Any

from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.study.document import Document, Key, parse
from oflow.study.schema import SECTIONS, is_off

MOST_RUNS = 100_000  # in one batch


@frozen
class Override:
    """A new value for one key of a study."""

    path: str  # "grid.generators.0.pmax"
    value: Any  # None removes the key
    origin: str  # the option, as messages name it
    text: str | None = None  # the value as typed


def count_runs(settings: Sequence[str], times: int = 1) -> int:
    """Return the size of a batch that sweeps `settings` `times` over, without building it.

    A batch of more than MOST_RUNS is refused.
    """
    size = times * prod(map(len, _typed_values(settings).values()))
    if size > MOST_RUNS:
        shown = f"{size:,}" if size < 10**18 else "countless"
        raise InputError(
            f"the batch has {shown} runs, and the limit is {MOST_RUNS:,}",
            "Check --from, --to and --set, or split the batch.",
        )
    return size


def parse_settings(settings: Sequence[str]) -> list[tuple[str, list[Override]]]:
    """Return each combination of `key=value[,value...]`, and a label naming its swept values."""
    count_runs(settings)
    typed = _typed_values(settings)
    swept = [path for path, texts in typed.items() if len(texts) > 1]
    choices, labels = [], []
    for (path, texts), setting in zip(typed.items(), settings, strict=True):
        values = [(_value(text, f"--set {setting}"), text) for text in texts]
        choices.append([Override(path, v, f"--set {path}={text}", text) for v, text in values])
        labels.append([f"-{_label(each, swept)}" if path in swept else "" for each in choices[-1]])
    return list(zip(map("".join, product(*labels)), map(list, product(*choices)), strict=True))


def _typed_values(settings: Sequence[str]) -> dict[str, list[str]]:
    """Return the values of each setting as they were typed, by the path of its key."""
    typed: dict[str, list[str]] = {}
    for setting in settings:
        path, equals, text = (part.strip() for part in setting.partition("="))
        origin = f"--set {setting}"
        if not (path and equals and text):
            remedy = "Write it like --set demand.peak=0.9; the value null removes a key."
            raise InputError("expected key.path=value", remedy, place=origin)
        if path in typed:
            remedy = f"Keep one. To run several values, part them with commas: {path}=1,2."
            raise InputError(f"{path} is set twice", remedy, place=origin)
        typed[path] = _split(text)
    return typed


def apply_override(document: Document, override: Override) -> None:
    """Change a study's document in place, and note the option as that key's origin."""
    names = override.path.split(".")
    value = override.value
    entry = SECTIONS.get(names[0])
    if len(names) == 1 and entry and entry.short_key and is_short_form(value):
        names.append(entry.short_key)  # `scenarios=20` keeps the file's model
    parent: Any = document.value
    key: Key = ()
    for depth, name in enumerate(names, 1):
        step: Any = _index(parent, name, key, override) if isinstance(parent, list) else name
        key = (*key, step)
        if depth == len(names):
            break
        if isinstance(parent, dict) and not isinstance(parent.get(step), dict | list):
            if value is None:
                return
            parent[step] = {}
            document.places[key] = override.origin
        parent = parent[step]
        if not isinstance(parent, dict | list):
            raise InputError(f"{name} has no keys", "Set it as a whole.", place=override.origin)
    for known in (document.places, document.spellings):
        for stale in [each for each in known if each[: len(key)] == key]:
            del known[stale]
    document.places[key] = override.origin
    if override.text is not None and isinstance(value, int | float):
        document.spellings[key] = override.text
    if value is not None:
        parent[step] = value
    elif isinstance(parent, list) or step in parent:
        del parent[step]
    elif override.path not in SECTIONS:
        parent[step] = None  # so that a mistyped key is still reported


def is_short_form(value: Any) -> bool:
    return not (value is None or isinstance(value, dict) or is_off(value))


def _index(entries: list[Any], name: str, key: Key, override: Override) -> int:
    if not (name.isdecimal() and int(name) < len(entries)):
        raise InputError(
            f"{'.'.join(map(str, key))} is a list of {len(entries)}, which has no entry {name}",
            "Name an entry by its position, counting from 0, or set the whole list.",
            place=override.origin,
        )
    return int(name)


def _split(text: str) -> list[str]:
    """Cut at the commas that are outside brackets and quotes."""
    parts, depth, quote = [""], 0, ""
    for character in text:
        if quote:
            quote = "" if character == quote else quote
        elif character in "'\"" and parts[-1].rstrip()[-1:] in ("", "[", "{", ",", ":"):
            quote = character
        elif character in "[]{}":
            depth += 1 if character in "[{" else -1
        elif character == "," and depth == 0:
            parts.append("")
            continue
        parts[-1] += character
    return [part.strip() for part in parts]


def _value(text: str, origin: str) -> Any:
    if not text:
        raise InputError("a value between commas is missing", "Remove the comma.", place=origin)
    if text.startswith(("*", "{name}", "{day}")) or (" #" in text and text[0] not in "'\"[{"):
        return text  # YAML would see an alias, a mapping or a comment
    try:
        return parse(text, None).value
    except InputError as error:
        error.place = origin
        raise


def _label(override: Override, swept: list[str]) -> str:
    """Return a label such as `peak=0.9`, with the whole path where two swept keys end alike."""
    last = override.path.rpartition(".")[2]
    alike = sum(path.rpartition(".")[2] == last for path in swept) > 1
    text = "".join(c if c.isalnum() or c in ".%+-" else "_" for c in override.text or "")
    return f"{override.path if alike else last}={text.strip('_')}"
