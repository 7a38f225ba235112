"""The objects of a CGMES model, gathered from its profiles."""

import zipfile
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from io import BytesIO

from oflow.errors import InputError
from oflow.grid.formats import markup

MAX_UNZIPPED = 2**30
_RDF = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}"
# Two values for one of these mean that the files hold more than one operating point or grid.
_STATED_ONCE = frozenset(
    ("p", "activePower", "targetPpcc", "open", "connected", "inService", "step", "x", "r")
) | {"TopologicalNode", "maxOperatingP", "minOperatingP"}


@dataclass(eq=False)
class Object:
    """One object of a CIM model.

    Attributes are known by their last name: `p` for `EnergyConsumer.p`.
    """

    id: str
    kind: str
    is_defined: bool = False  # some profile gives it with rdf:ID, and does not merely add to it
    on_boundary: bool = False
    values: dict[str, str] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.values.get("name") or self.id

    @property
    def place(self) -> str:
        return f"{self.kind[:60]} {self.name[:60]!r}"

    def has(self, name: str) -> bool:
        return name in self.values

    def word(self, name: str) -> str:
        """Return a value of an enumeration without its type: `patl` for `LimitTypeKind.patl`."""
        return self.values.get(name, "").rpartition(".")[2]

    def number(self, name: str, default: float | None = None) -> float:
        return markup.number(self.values.get(name), name, self.place, default)

    def flag(self, name: str, default: bool = False) -> bool:
        return markup.flag(self.values.get(name), name, self.place, default)


class Model:
    def __init__(self, content: bytes | Mapping[str, bytes]) -> None:
        self.objects: dict[str, Object] = {}
        self._room = MAX_UNZIPPED
        self._referring: dict[tuple[str, str], dict[str, list[Object]]] = {}
        for name, data in self._profiles({"": content} if isinstance(content, bytes) else content):
            try:
                self._add_profile(data)
            except InputError as error:
                error.place = ", ".join(filter(None, (repr(name[:80]) * bool(name), error.place)))
                raise
        self._by_kind: dict[str, list[Object]] = defaultdict(list)
        for each in self.objects.values():
            self._by_kind[each.kind].append(each)

    def _profiles(self, files: Mapping[str, bytes], depth: int = 0) -> Iterator[tuple[str, bytes]]:
        """Yield each XML file. An archive may hold archives, one for each profile."""
        for name, data in files.items():
            if data[:2] == b"PK" and depth < 3:
                yield from self._profiles(self._unzipped(data), depth + 1)
            else:
                yield name, data

    def _unzipped(self, data: bytes) -> dict[str, bytes]:
        try:
            with zipfile.ZipFile(BytesIO(data)) as archive:
                members = [
                    member
                    for member in archive.infolist()
                    if member.filename.lower().endswith((".xml", ".zip"))
                    and not member.filename.startswith("__MACOSX")
                ]
                self._room -= sum(member.file_size for member in members)
                if self._room < 0:
                    raise InputError(
                        f"the archive holds more than {MAX_UNZIPPED // 2**20:,} MB",
                        "Leave out the diagram, geography and dynamics profiles.",
                    )
                return {member.filename: archive.read(member) for member in members}
        except (
            zipfile.BadZipFile,
            zlib.error,
            RuntimeError,
            OSError,
            EOFError,
            ValueError,
        ) as error:
            raise InputError(
                f"the archive cannot be unpacked ({str(error)[:100]!r})",
                "Check that it is complete, and has no password.",
            ) from None

    def _add_profile(self, data: bytes) -> None:
        is_boundary = False
        for depth, element in markup.closed_elements(data):
            if depth != 1:
                continue
            kind = markup.local(element.tag)
            if kind == "DifferenceModel":
                raise InputError(
                    "this is a DifferenceModel, which holds changes to another model",
                    "Export the full model.",
                )
            if kind == "FullModel":
                profiles = [each.text or "" for each in element if each.tag.endswith(".profile")]
                is_boundary = any("Boundary" in profile for profile in profiles)
            elif written := element.get(f"{_RDF}ID") or element.get(f"{_RDF}about"):
                key = _id(written)
                found = self.objects.setdefault(key, Object(key, kind))
                if element.get(f"{_RDF}ID"):
                    # Objects take the order and the class of the profile that defines them.
                    self.objects[key] = self.objects.pop(key)
                    found.kind, found.is_defined = kind, True
                    found.on_boundary |= is_boundary
                elif found.kind == "Equipment":
                    found.kind = kind
                for child in element:
                    target = child.get(f"{_RDF}resource")
                    value = _id(target) if target else (child.text or "").strip()
                    _set(found, markup.local(child.tag).rpartition(".")[2], value)
            element.clear()

    def all(self, *kinds: str) -> list[Object]:
        """Return the objects of these classes, class by class, in the order of the files."""
        return [each for kind in kinds for each in self._by_kind.get(kind, ())]

    def get(self, source: Object | None, *path: str) -> Object | None:
        """Return the object that a chain of references leads to, if the model has it."""
        for name in path:
            source = self.objects.get(source.values.get(name, "")) if source else None
        return source

    def require(self, source: Object, name: str) -> Object:
        found = self.get(source, name)
        if found is None:
            raise InputError(
                f"its {name} is not in the model",
                "Give all the profiles together: EQ, SSH, TP and the boundary set.",
                place=source.place,
            )
        return found

    def referring(self, kind: str, name: str, target: Object) -> list[Object]:
        """Return the objects of a class whose reference `name` points at the target."""
        if (kind, name) not in self._referring:
            index = self._referring[kind, name] = defaultdict(list)
            for each in self.all(kind):
                index[each.values.get(name, "")].append(each)
        return self._referring[kind, name].get(target.id, [])


def _id(written: str) -> str:
    """Return an identifier without the prefixes that rdf:ID, rdf:about and references differ by."""
    return written.rpartition("#")[2].removeprefix("urn:uuid:").removeprefix("_")


def _set(found: Object, name: str, value: str) -> None:
    earlier = found.values.get(name, value)
    if earlier != value and name in _STATED_ONCE and found.kind != "TopologicalIsland":
        raise InputError(
            f"{name} is given as both {earlier[:40]!r} and {value[:40]!r}",
            "Give the profiles of one grid at one time.",
            place=found.place,
        )
    found.values[name] = value
