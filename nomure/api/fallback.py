"""Fields that the plan does not know go to their own resolvers, through Strawberry's execution context."""

from typing import Any

from graphql import GraphQLObjectType, GraphQLSchema
from graphql.execution.collect_fields import FieldDetails
from graphql.language import ast
from graphql.pyutils import Path
from strawberry.schema.schema import StrawberryGraphQLCoreExecutionContext

from nomure.api.context import Context, Resolve


def through_resolvers(
    schema: GraphQLSchema,
    document: ast.DocumentNode,
    operation: ast.OperationDefinitionNode,
    parent: GraphQLObjectType,
    details: list[FieldDetails],
) -> Resolve:
    def resolve(context: Context, rows: list[Any], _: Any) -> list[Any]:
        if context.fallback is None:
            name = operation.name.value if operation.name else None
            context.fallback = StrawberryGraphQLCoreExecutionContext.build(
                schema, document, raw_variable_values=context.raw_variables, operation_name=name
            )
        path = Path(None, details[0].node.name.value, parent.name)
        return [context.fallback.execute_field(parent, row, details, path, None) for row in rows]

    return resolve
