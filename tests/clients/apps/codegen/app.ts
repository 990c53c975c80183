// The types come from introspection. This must compile strictly, and the answers must be what the types say.
import assert from "node:assert/strict";
import { graphql } from "./generated/index.js";
import type { TypedDocumentString } from "./generated/graphql.js";

async function ask<Result, Variables>(query: TypedDocumentString<Result, Variables>, variables: Variables) {
  const request = { method: "POST", headers: { "Content-Type": "application/json" } };
  const response = await fetch(process.env.NOMURE_URL!, { ...request, body: JSON.stringify({ query, variables }) });
  const { data, errors } = (await response.json()) as { data: Result; errors?: unknown };
  assert.equal(errors, undefined);
  return data;
}

const People = graphql(`
  query People($where: UserWhere, $orderBy: [UserOrderBy!]) {
    users(where: $where, orderBy: $orderBy, first: 3) {
      totalCount
      aggregate { age { min avg sum } }
      nodes { id age role joined follows(first: 1) { edges { position state properties { closeness } } } }
    }
  }
`);
const { users } = await ask(People, { where: { age: { gte: 70 }, role: { eq: "MEMBER" } }, orderBy: [{ age: "ASC" }] });
const [first] = users.nodes;
const position: string = first.follows.edges[0].position;
assert.match(position, /^\d+$/);
assert.equal(typeof position, "string");
assert.equal(first.age, users.aggregate.age.min);

// @ts-expect-error: an Int has no startsWith
const _refused = () => ask(People, { where: { age: { startsWith: "7" } } });

const Write = graphql(`
  mutation Write($input: PostCreate!) {
    createPost(input: $input) { id }
  }
`);
const input = { text: "Typed", published: "2024-06-01T12:00:00+05:30", author: { connect: { id: first.id } } };
const { createPost } = await ask(Write, { input });

const Any = graphql(`
  query Any($id: ID!) {
    node(id: $id) { __typename ... on Post { published author { id } } ... on User { handle } }
  }
`);
const { node } = await ask(Any, { id: createPost.id });
assert.ok(node?.__typename === "Post");
assert.deepEqual([node.published, node.author.id], ["2024-06-01T06:30:00Z", first.id]);
