"""A package's public names include the functions for its files, which lie above it in `formats`."""

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def from_formats(modules: Mapping[str, str]) -> Callable[[str], Any]:
    """Return a module's `__getattr__`, which imports each of those names from its module of `formats` on first use."""

    def find(name: str) -> Any:
        if name not in modules:
            raise AttributeError(name)
        return getattr(import_module(f".formats.{modules[name]}", __package__), name)

    return find
