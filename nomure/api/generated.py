"""The API of one version of the schema, with the operations that were planned against it."""

import threading

from graphql import GraphQLError, specified_rules
from strawberry.schema.schema import validate_document

from nomure.api.builder import SchemaBuilder
from nomure.api.documents import RequestErrors, choose_operation, parse_document
from nomure.api.filter_types import add_filter_types
from nomure.api.mutations import add_mutations
from nomure.api.node_types import add_node_types
from nomure.api.operation import Operation
from nomure.api.queries import add_queries
from nomure.limits import Limits
from nomure.model.schema import Model

_CACHED_CHARACTERS = 300_000  # a planned document takes a few hundred bytes for each
_LONGEST_CACHED = 30_000


class Api:
    def __init__(self, model: Model, stamp: str, limits: Limits) -> None:
        self.model, self.stamp, self.limits = model, stamp, limits
        builder = SchemaBuilder()
        add_node_types(builder, model)
        add_filter_types(builder, model)
        add_queries(builder, model)
        if model.shapes:
            add_mutations(builder, model)
        self.schema = builder.finish()
        self._resolutions = {name: made.resolutions for name, made in builder.types.items()}
        self.planned: dict[tuple[str, str | None], Operation] = {}
        self._characters = 0
        self._lock = threading.Lock()

    def operation(self, text: str, name: str | None) -> Operation:
        operation = self.planned.get((text, name))
        if operation is None:
            operation = self._compile(text, name)
            if len(text) <= _LONGEST_CACHED:
                self._remember(text, name, operation)
        return operation

    def _compile(self, text: str, name: str | None) -> Operation:
        schema, document = self.schema._schema, parse_document(text, self.limits)
        if errors := validate_document(schema, document, tuple(specified_rules)):
            hint = [] if self.model.shapes else [GraphQLError("This graph has no schema yet. Give one with --schema.")]
            raise RequestErrors(*hint, *errors)
        return Operation(schema, self.model, self._resolutions, document, choose_operation(document, name), self.limits)

    def _remember(self, text: str, name: str | None, operation: Operation) -> None:
        with self._lock:
            if (text, name) not in self.planned:
                self.planned[text, name] = operation
                self._characters += len(text)
            while self._characters > _CACHED_CHARACTERS:
                oldest = next(iter(self.planned))
                del self.planned[oldest]
                self._characters -= len(oldest[0])
