"""Python's gql: it fetches the schema, checks documents against it, and queries and writes through its DSL too."""

import os

from gql import Client, GraphQLRequest, gql
from gql.dsl import DSLQuery, DSLSchema, dsl_gql
from gql.transport.exceptions import TransportQueryError
from gql.transport.httpx import HTTPXTransport
from graphql import GraphQLError

CREATE = "mutation($input: UserCreate!) { createUser(input: $input) { id role joined } }"


def failure(session, request):
    try:
        session.execute(request)
    except (GraphQLError, TransportQueryError) as error:
        return error
    raise AssertionError("The request should have failed.")


def main():
    client = Client(transport=HTTPXTransport(os.environ["NOMURE_URL"]), fetch_schema_from_transport=True)
    with client as session:
        values = {"handle": "gql", "joined": "2024-06-01T12:00:00+05:30", "follows": [{"connect": {"handle": "ada"}}]}
        create = GraphQLRequest(CREATE, variable_values={"input": values})
        made = session.execute(create)["createUser"]
        assert (made["role"], made["joined"]) == ("MEMBER", "2024-06-01T06:30:00Z"), made

        newest = gql('{ user(handle: "ada") { followers(last: 1) { nodes { id } } } }')
        assert session.execute(newest)["user"]["followers"]["nodes"] == [{"id": made["id"]}]

        types = DSLSchema(client.schema)
        users = types.Query.users(where={"handle": {"eq": "gql"}, "role": {"eq": "MEMBER"}}, orderBy=[{"age": "ASC"}])
        found = session.execute(dsl_gql(DSLQuery(users.select(types.UserConnection.nodes.select(types.User.id)))))
        assert found == {"users": {"nodes": [{"id": made["id"]}]}}, found

        assert failure(session, create).errors[0]["extensions"]["code"] == "UNIQUE_VIOLATION"
        assert isinstance(failure(session, gql("{ users { nickname } }")), GraphQLError)  # found by gql, in the schema


if __name__ == "__main__":
    main()
