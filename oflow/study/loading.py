"""From a study's file or mapping, and its overrides, to a Study."""

import hashlib
import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.io.text import read_text
from oflow.study.document import MAX_BYTES, Document, Key, parse
from oflow.study.objects import plain
from oflow.study.overrides import Override, apply_override, is_short_form
from oflow.study.schema import SECTIONS, TEXT_KEYS, is_off
from oflow.study.study import IN_MEMORY, NO_DAY, Study, place_of
from oflow.study.validation import unknown_key, validate_section

_PATH_KEYS = (
    "case",
    "history",
    "forecast",
    "file",
    "table",
    "units",
    "load",
    "prices",
    "inflows",
    "plants",
    "output",
)
_OTHER_FILES = {
    **dict.fromkeys((".m", ".raw", ".pwf"), "a grid"),
    **dict.fromkeys((".csv", ".xlsx"), "a table"),
    ".h5": "a result, for `oflow show`",
}
_ONE_LINE = re.compile(r"[^\x00-\x1f\x7f-\x9f]+")
_EXAMPLE = (
    "A study looks like this (`oflow init` writes one):\n"
    "  grid: case.m\n  demand: load.csv\n  scenarios: 10"
)


def read_study(
    path: str | os.PathLike[str], overrides: Sequence[Override] = (), label: str = ""
) -> Study:
    """Return the study in a file. `label` is added to its name, to tell a sweep's runs apart."""
    file = Path(path)
    if kind := _OTHER_FILES.get(file.suffix.lower()):
        raise InputError(f"this is {kind}, not a study", _EXAMPLE, file=file)
    source = read_text(file, limit=MAX_BYTES)
    document = parse(source.text, file)
    if not isinstance(document.value, dict) or not document.value:
        problem = "this is not a study" if document.value else "the study is empty"
        raise InputError(problem, _EXAMPLE, file=file)
    study = study_of(document, file, source.sha256, overrides, label)
    if (
        source.encoding.startswith("utf")
        or json.dumps(document.value, default=str, ensure_ascii=False).isascii()
    ):
        return study
    guess = (
        f"{file} is not UTF-8, so its names were read as {source.encoding}, which may be wrong. "
        "Save it as UTF-8."
    )
    return replace(study, warnings=(guess,))


def study_from_mapping(mapping: Mapping[str, Any], overrides: Sequence[Override] = ()) -> Study:
    """Return the study that a mapping describes. Its paths are relative to the working folder."""
    files: dict[str, bytes | Grid] = {}
    with _naming(IN_MEMORY, {}):
        if not mapping:
            raise InputError("the study is empty", _EXAMPLE)
        document = Document(plain(mapping, (), files))
    text = json.dumps(document.value, default=str, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return study_of(document, IN_MEMORY, digest, overrides, files=files)


def with_overrides(study: Study, overrides: Sequence[Override]) -> Study:
    """Return a loaded study with more changes, validated like the first ones."""
    if not overrides:
        return study
    changed = study_of(
        deepcopy(study.document), study.file, study.sha256, overrides, files=study.files
    )
    return replace(changed, folder=study.folder, warnings=study.warnings)


def study_of(
    document: Document,
    file: Path,
    sha256: str,
    overrides: Sequence[Override],
    label: str = "",
    files: Mapping[str, bytes | Grid] | None = None,
) -> Study:
    """Return the study that a document of `file` describes. The document is changed.

    `files` are those that the document names and that exist only in memory.
    """
    held = dict(files or {})
    with _naming(file, document.places):
        _expand_short_forms(document)
        for override in overrides:
            if override.origin.startswith("--day") and not {"demand", "renewables"} & {
                *document.value
            }:
                raise InputError(*NO_DAY, place=override.origin)
            value = plain(override.value, tuple(override.path.split(".")), held)
            apply_override(document, replace(override, value=value))
        for name in document.value:
            if name not in SECTIONS and name not in TEXT_KEYS:
                raise unknown_key((name,), [*SECTIONS, *TEXT_KEYS])
        if os.sep == "/":
            document.value = _with_slashes(document.value)
        given = {name: document.value[name] for name in SECTIONS if name in document.value}
        return Study(
            name=(_text("name", document) or file.stem.strip("<>")) + label,
            file=file,
            folder=Path(os.path.realpath(file.parent)),
            sha256=sha256,
            sections={
                name: validate_section(name, document)
                for name, value in given.items()
                if not is_off(value)
            },
            switched_off=tuple(name for name, value in given.items() if is_off(value)),
            output=_text("output", document),
            currency=_text("currency", document) or "",
            document=document,
            files=held,
        )


@contextmanager
def _naming(file: Path, places: Mapping[Key, str]) -> Iterator[None]:
    """Give the study's file and a line to the input errors of the block."""
    try:
        yield
    except InputError as error:
        error.file = error.file if str(error.file).startswith("<") else file
        error.place = error.place or place_of(error.key, places)
        raise


def _expand_short_forms(document: Document) -> None:
    study = document.value
    for name, entry in SECTIONS.items():
        if name in study and study[name] is None:  # so that a bare `demand:` is not overlooked
            study[name] = {}
        elif entry.short_key and is_short_form(study.get(name)):
            study[name] = {entry.short_key: study[name]}
            for known in (document.places, document.spellings):
                inner = {key[1:]: text for key, text in known.items() if key[:1] == (name,)}
                known.update({(name, entry.short_key, *key): text for key, text in inner.items()})


def _with_slashes(value: Any, key: str = "") -> Any:
    """Return the value with a slash for each backslash in a path that was written on Windows."""
    if isinstance(value, dict):
        return {name: _with_slashes(each, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_with_slashes(each, key) for each in value]
    return value.replace("\\", "/") if key in _PATH_KEYS and isinstance(value, str) else value


def _text(name: str, document: Document) -> str | None:
    value = document.spellings.get((name,), document.value.get(name))
    if value is not None and not (isinstance(value, str) and _ONE_LINE.fullmatch(value.strip())):
        raise InputError(
            "expected one line of text",
            'Put quotes around text that starts with a brace: "{name}.h5".',
            key=(name,),
        )
    return value and value.strip()
