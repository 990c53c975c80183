"""Finds add-ons: those that were named, and those that installed packages declare as entry points."""

import hashlib
import importlib
import importlib.util
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from nomure.addons.addon import Addon
from nomure.errors import BadInput
from nomure.tree.actions import BUILT_IN
from nomure.tree.api import Tree

ENTRY_POINTS = "nomure.addons"

Source = Addon | ModuleType | os.PathLike[str] | str  # a str is a module's name, or a file's if it ends in .py


class Loaded(NamedTuple):
    addon: Addon
    named: bool  # one that is merely installed may be meant for another graph


def load(sources: Iterable[Source] | Source, installed: bool) -> list[Loaded]:
    found: dict[Addon, bool] = {}
    listed: Any = [sources] if isinstance(sources, Addon | ModuleType | os.PathLike | str) else sources
    for source in listed:
        found |= dict.fromkeys(_named(source), True)
    for name, read in _entry_points() if installed else ():
        found |= {addon: False for addon in _addons_in(_attempt(name, read), name) if addon not in found}
    return [Loaded(*item) for item in found.items()]


@cache
def _entry_points() -> list[tuple[str, Callable[[], Any]]]:
    from importlib.metadata import entry_points  # slow to import

    points = sorted(entry_points(group=ENTRY_POINTS), key=lambda point: point.name)
    return [(f"{point.name} (installed, as {point.value})", point.load) for point in points]


def _named(source: Source) -> list[Addon]:
    if not isinstance(source, str | os.PathLike):
        return _addons_in(source, getattr(source, "__name__", repr(source)))
    name = os.fspath(source)
    if isinstance(source, str) and not name.endswith(".py") and os.sep not in name:
        return _addons_in(_attempt(name, partial(_import_module, name)), name)
    if not (name.endswith(".py") and Path(name).is_file()):
        raise BadInput(f"Cannot load the add-on {name}: there is no such Python file.")
    return _addons_in(_attempt(name, partial(_import_file, Path(name).resolve())), name)


def _import_module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ModuleNotFoundError as error:
        if not f"{name}.".startswith(f"{error.name}."):
            raise
        raise BadInput("no such module is installed. To load a file, give its path, ending in .py.") from None


def _import_file(path: Path) -> ModuleType:
    """Strawberry looks a type's module up in `sys.modules`. The name there must not hide another module."""
    name = f"_nomure_addon_{hashlib.blake2s(os.fsencode(path), digest_size=8).hexdigest()}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    for value in vars(module).values():
        if isinstance(value, Addon) and value.name == name:
            value.name = path.name
    return module


def _attempt(name: str, read: Callable[[], Any]) -> Any:
    try:
        return read()
    except BadInput as error:
        raise BadInput(f"Cannot load the add-on {name}: {error}") from error
    except Exception as error:
        own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "<module>"]
        place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
        raise BadInput(f"Cannot load the add-on {name}: {type(error).__name__}: {error}{place}") from error


def _addons_in(loaded: object, name: str) -> list[Addon]:
    values = vars(loaded).values() if isinstance(loaded, ModuleType) else [loaded]
    if found := [value for value in values if isinstance(value, Addon)]:
        return found
    raise BadInput(f"{name} is not an add-on. An add-on is a module that has `addon = nomure.Addon()`.")


def add_tree_actions(tree: Tree, addons: Iterable[Loaded]) -> None:
    for addon, _ in addons:
        for name, action in addon.tree_actions:
            if name in BUILT_IN or name in tree.actions:
                raise BadInput(f"The add-on {addon.name} adds the tree action {name!r}, which exists already.")
            tree.actions[name] = action
