"""The object that an add-on's module makes, and registers its functions with."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, overload

from nomure.errors import BadInput
from nomure.tree.api import Action

F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Field:
    owner: str  # Query, Mutation, or a node type or an interface
    function: Callable[..., Any]
    name: str | None
    batch: bool = False


@dataclass(frozen=True)
class Hook:
    types: tuple[str, ...]  # none for all
    function: Callable[..., Any]


class Addon:
    """Its decorators return the function unchanged. Any of the functions may run again after a conflict."""

    def __init__(self, name: str | None = None) -> None:
        """`name` is for messages. By default it is that of the module."""
        self.name: str = name or sys._getframe(1).f_globals.get("__name__", "add-on")
        self.fields: list[Field] = []
        self.hooks: list[Hook] = []
        self.tree_actions: list[tuple[str, Action]] = []

    def _decorator(self, leading: tuple[str, ...], register: Callable[[F], None]) -> Callable[[F], F]:
        def decorate(function: F) -> F:
            if inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function):
                raise BadInput(f"{function.__name__} runs inside a transaction, so it cannot be async.")
            kinds = [parameter.kind for parameter in inspect.signature(function).parameters.values()]
            if sum(kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds) < len(leading):
                raise BadInput(f"The parameters of {function.__name__} must begin with {' and '.join(leading)}.")
            register(function)
            return function

        return decorate

    def _root(self, owner: str, function: F | None, name: str | None) -> F | Callable[[F], F]:
        decorate: Callable[[F], F] = self._decorator(("tx",), lambda own: self.fields.append(Field(owner, own, name)))
        return decorate(function) if function else decorate

    @overload
    def query(self, function: F, /) -> F: ...
    @overload
    def query(self, /, *, name: str | None = None) -> Callable[[F], F]: ...
    def query(self, function: F | None = None, /, *, name: str | None = None) -> F | Callable[[F], F]:
        """`function(tx, **arguments)` becomes a field of `Query`. Its annotations are read by Strawberry."""
        return self._root("Query", function, name)

    @overload
    def mutation(self, function: F, /) -> F: ...
    @overload
    def mutation(self, /, *, name: str | None = None) -> Callable[[F], F]: ...
    def mutation(self, function: F | None = None, /, *, name: str | None = None) -> F | Callable[[F], F]:
        """`function(tx, **arguments)` becomes a field of `Mutation`, and runs in the request's transaction."""
        return self._root("Mutation", function, name)

    def field(self, type: str, /, *, name: str | None = None, batch: bool = False) -> Callable[[F], F]:
        """`function(tx, node, **arguments)` becomes a field of a node type or an interface.

        With `batch` it takes all the nodes of a level as a list, and returns a list as long.
        """
        if not isinstance(type, str) or type in ("Query", "Mutation"):
            raise BadInput('A computed field names its node type, as in @addon.field("Post").')
        return self._decorator(("tx", "the node"), lambda own: self.fields.append(Field(type, own, name, batch)))

    def hook(self, *types: str) -> Callable[[F], F]:
        """`function(tx, changes)` runs before a write commits, if that changed nodes of `types` or edges that they
        declare; with no types, any. It refuses the write by raising."""
        if not all(isinstance(name, str) for name in types):
            raise BadInput('A hook names its types, as in @addon.hook("Post"), or is @addon.hook() for all.')
        return self._decorator(("tx", "changes"), lambda own: self.hooks.append(Hook(types, own)))

    def tree_action(self, name: str, /, *, writes: bool = True) -> Callable[[F], F]:
        """`function(tree, action)` answers `{"do": name}`. `tree(actions)` runs others in the same transaction."""
        if not isinstance(name, str):
            raise BadInput('An action has a name, as in @addon.tree_action("increment").')
        return self._decorator(
            ("tree", "action"), lambda own: self.tree_actions.append((name, Action(own, writes=writes)))
        )
