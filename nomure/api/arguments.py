"""Coerces variables and arguments. Plain scalars skip graphql-core, whose generality costs more than a look-up."""

from collections.abc import Callable
from typing import Any

from graphql import GraphQLField, GraphQLSchema, Undefined, get_argument_values, get_variable_values, print_ast
from graphql.execution import VariableValues
from graphql.language import ast

from nomure.api.context import Context
from nomure.api.documents import RequestErrors, inner_values
from nomure.errors import BadInput, LimitExceeded
from nomure.graph.session import Session
from nomure.layer.inputs import check_nesting
from nomure.limits import Limits
from nomure.model.scalars import INT_RANGE

_AS_THEY_COME = {"String": str, "ID": str, "Int": int, "Boolean": bool}
_NONE = VariableValues({}, {})


class Variables:
    def __init__(self, schema: GraphQLSchema, operation: ast.OperationDefinitionNode, limits: Limits) -> None:
        self._schema, self._limits = schema, limits
        self._definitions = operation.variable_definitions or ()
        self._kinds = [
            (node.variable.name.value, _AS_THEY_COME.get(print_ast(node.type).removesuffix("!")))
            for node in self._definitions
        ]

    def coerce(self, given: dict[str, Any] | None, most_values: int | None = None) -> VariableValues:
        if not self._kinds:
            return _NONE
        given = given or {}
        for name, kind in self._kinds:
            value = given.get(name)
            if type(value) is not kind or (kind is int and value not in INT_RANGE):
                return self.coerce_fully(given, most_values)
        return VariableValues(_NONE.sources, given)

    def coerce_fully(self, given: dict[str, Any], most_values: int | None = None) -> VariableValues:
        size = sum(check_nesting(self._limits, value, "A variable") for value in given.values())
        if most_values is not None and size > most_values:
            raise LimitExceeded("The variables hold too many values to be read here.")
        values = get_variable_values(self._schema, self._definitions, given, max_errors=20)
        if isinstance(values, list):
            raise RequestErrors(*values)
        return values


def _variables_in(value: ast.ValueNode) -> list[str]:
    return [node.name.value for node, _ in inner_values(value) if isinstance(node, ast.VariableNode)]


class Arguments:
    """The arguments of one field of a document, prepared once if they are constant."""

    def __init__(
        self,
        definition: GraphQLField,
        node: ast.FieldNode,
        variables: Variables,
        prepare: Callable[[Session, dict[str, Any]], Any] | None,
        of_mutation: bool,
    ) -> None:
        self._definition, self._node, self._variables, self._prepare = definition, node, variables, prepare
        given = {argument.name.value: argument.value for argument in node.arguments or ()}
        self._direct = [(name, v.name.value) for name, v in given.items() if isinstance(v, ast.VariableNode)]
        self._nested = any(_variables_in(v) for v in given.values() if not isinstance(v, ast.VariableNode))
        self._must_be_set = _variables_in(given["where"]) if of_mutation and "where" in given else []
        self._constants: dict[str, Any] | None = None
        self._prepared: list[Any] = [Undefined, Undefined]  # by `session.guarded`

    def get(self, context: Context) -> Any:
        prepared = self._prepared[context.session.guarded]
        if prepared is Undefined:
            values = self._values(context.variables)
            prepared = self._prepare(context.session, values) if self._prepare else values
            if not self._direct and not self._nested:
                self._prepared[context.session.guarded] = prepared
        return prepared

    def _values(self, variables: VariableValues) -> dict[str, Any]:
        coerced = variables.coerced
        for name in self._must_be_set:
            if name not in coerced:
                raise BadInput(f"The variable ${name} is not set. A write refuses a filter with a part left out.")
        if self._constants is not None:
            values = self._constants.copy()
            for argument, name in self._direct:
                values[argument] = coerced.get(name)
                if values[argument] is None:
                    break
            else:
                return values
        if self._nested and not variables.sources:  # a variable inside a JSON literal is read from its source
            variables = self._variables.coerce_fully(coerced)
        values = get_argument_values(self._definition, self._node, variables)
        if not self._nested and self._constants is None:
            self._constants = values | {argument: None for argument, _ in self._direct}
        return values
