"""Import by name, so that a run pays only for the features that it uses."""

from importlib import import_module
from typing import Any


def load(name: str) -> Any:
    """Import and return the module "package.module" or the object "package.module:name"."""
    module, _, attribute = name.partition(":")
    return getattr(import_module(module), attribute) if attribute else import_module(module)
