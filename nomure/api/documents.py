"""Parses a document, within the limits on its size."""

from collections.abc import Iterator

from graphql import GraphQLError, GraphQLSyntaxError, parse
from graphql.language import ast

from nomure.errors import LimitExceeded
from nomure.limits import Limits


class RequestErrors(Exception):
    """The request cannot be run at all, so its response has no `data`."""

    def __init__(self, *errors: Exception) -> None:
        self.errors = errors


def parse_document(text: str, limits: Limits) -> ast.DocumentNode:
    try:
        document = parse(text, max_tokens=limits.max_tokens, allow_empty_selection_sets=False)
        _Measure(document, limits).check()
    except RecursionError:
        raise _too_deep(limits) from None
    except GraphQLSyntaxError as error:
        if "tokens" in error.description and "more than" in error.description:
            raise limits.exceeded("max_tokens", "The document has too many tokens") from None
        if "too deeply" in error.description:
            raise _too_deep(limits) from None
        raise RequestErrors(error) from None
    return document


def _too_deep(limits: Limits) -> LimitExceeded:
    """The parser ran out of stack, and does not say in what."""
    return LimitExceeded(
        f"The document is nested too deeply: the limit is {limits.max_depth} for selections (--max-depth) and "
        f"{limits.max_nesting} for arguments (--max-nesting)."
    )


def choose_operation(document: ast.DocumentNode, name: str | None) -> ast.OperationDefinitionNode:
    operations = [node for node in document.definitions if isinstance(node, ast.OperationDefinitionNode)]
    chosen = [node for node in operations if name is None or (node.name and node.name.value == name)]
    if len(chosen) == 1:
        return chosen[0]
    if name is not None:
        raise RequestErrors(GraphQLError(f"The document has no operation named {name[:100]!r}."))
    raise RequestErrors(GraphQLError("The document has several operations. Give operationName."))


def inner_values(value: ast.ValueNode) -> Iterator[tuple[ast.ValueNode, int]]:
    """A literal and all that it holds, each with its depth."""
    level, depth = [value], 0
    while level:
        yield from ((node, depth) for node in level)
        lists = [item for node in level if isinstance(node, ast.ListValueNode) for item in node.values]
        level = lists + [f.value for node in level if isinstance(node, ast.ObjectValueNode) for f in node.fields]
        depth += 1


class _Measure:
    """Measures a document as if its fragments were written out, without writing them out."""

    def __init__(self, document: ast.DocumentNode, limits: Limits) -> None:
        self.limits = limits
        self.definitions = [d for d in document.definitions if isinstance(d, ast.ExecutableDefinitionNode)]
        self.fragments = {d.name.value: d for d in self.definitions if isinstance(d, ast.FragmentDefinitionNode)}
        self.sizes: dict[int, tuple[int, int]] = {}
        self.aliases = 0

    def check(self) -> None:
        for definition in self.definitions:
            depth, fields = self._definition(definition)
            if depth > self.limits.max_depth:
                raise self.limits.exceeded("max_depth", "The document is nested too deeply")
            if fields > self.limits.max_fields:
                raise self.limits.exceeded("max_fields", "The document selects too many fields")
        if self.aliases > self.limits.max_aliases:
            raise self.limits.exceeded("max_aliases", "The document has too many aliases")

    def _definition(self, definition: ast.ExecutableDefinitionNode) -> tuple[int, int]:
        if id(definition) not in self.sizes:
            self.sizes[id(definition)] = (0, 0)  # a cycle is for validation to report
            self.sizes[id(definition)] = self._selections(definition.selection_set)
        return self.sizes[id(definition)]

    def _selections(self, selections: ast.SelectionSetNode | None) -> tuple[int, int]:
        """Depth and fields."""
        sizes = [(0, 0)]
        for node in selections.selections if selections else ():
            if isinstance(node, ast.FieldNode):
                self.aliases += node.alias is not None
                self._arguments(node)
                depth, fields = self._selections(node.selection_set)
                sizes.append((depth + 1, fields + 1))
            elif isinstance(node, ast.InlineFragmentNode):
                sizes.append(self._selections(node.selection_set))
            elif isinstance(node, ast.FragmentSpreadNode) and node.name.value in self.fragments:
                sizes.append(self._definition(self.fragments[node.name.value]))
        return max(depth for depth, _ in sizes), sum(fields for _, fields in sizes)

    def _arguments(self, node: ast.FieldNode) -> None:
        for argument in node.arguments or ():
            if any(depth > self.limits.max_nesting for _, depth in inner_values(argument.value)):
                raise self.limits.exceeded("max_nesting", "An argument is nested too deeply")
