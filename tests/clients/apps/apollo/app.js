// Apollo Client with its normalised cache: relayStylePagination both ways, mutations, errors and GET.
import assert from "node:assert/strict";
import { ApolloClient, CombinedGraphQLErrors, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { relayStylePagination } from "@apollo/client/utilities";
import { allFollowers, presentCursor, url } from "../server.js";

const warnings = [];
console.warn = console.error = (...words) => warnings.push(words.join(" "));

const Followers = gql`
  query Followers($first: Int, $after: String, $last: Int, $before: String) {
    user(handle: "star") {
      id
      name
      followers(first: $first, after: $after, last: $last, before: $before) {
        totalCount
        edges { cursor properties { closeness } node { id handle } }
        pageInfo { hasNextPage hasPreviousPage startCursor endCursor }
      }
    }
  }
`;

function connect(options) {
  const typePolicies = { User: { fields: { followers: relayStylePagination(["where", "orderBy", "state"]) } } };
  return new ApolloClient({ link: new HttpLink({ uri: url, ...options }), cache: new InMemoryCache({ typePolicies }) });
}

async function pageThrough(client, variables, further) {
  const watched = client.watchQuery({ query: Followers, variables });
  await watched.refetch();
  const list = () => client.readQuery({ query: Followers, variables }).user.followers;
  for (let next; (next = further(list().pageInfo)); ) {
    const before = list().edges.length;
    await watched.fetchMore({ variables: next });
    assert.ok(list().edges.length > before);
  }
  assert.deepEqual(list().edges.map((edge) => edge.node.handle), await allFollowers("star"));
}

const client = connect();
await pageThrough(client, { first: 70 }, (info) => info.hasNextPage && { after: info.endCursor });
const byGet = connect({ useGETForQueries: true });
await pageThrough(byGet, { last: 70 }, (info) => info.hasPreviousPage && { before: info.startCursor });

const Rename = gql`mutation($name: String) { updateUser(by: {handle: "star"}, set: {name: $name}) { id name } }`;
await client.mutate({ mutation: Rename, variables: { name: "Apollo" } });
assert.equal(client.readQuery({ query: Followers, variables: { first: 70 } }).user.name, "Apollo");

const withCode = (code) => (error) => CombinedGraphQLErrors.is(error) && error.errors[0].extensions.code === code;
const taken = gql`mutation { createUser(input: {handle: "star"}) { id } }`;
await assert.rejects(client.mutate({ mutation: taken }), withCode("UNIQUE_VIOLATION"));
await assert.rejects(client.query({ query: gql`{ users { nodes { nickname } } }` }), withCode("BAD_INPUT"));

// Two changes of one node must stay two objects in the cache.
const after = await presentCursor();
for (const name of ["First", "Second"]) await client.mutate({ mutation: Rename, variables: { name } });
const Changes = gql`query($after: String) { changes(after: $after) { nodes { id cursor kind properties } } }`;
const { changes } = (await client.query({ query: Changes, variables: { after } })).data;
assert.deepEqual(changes.nodes.map((change) => change.properties), [{ name: "First" }, { name: "Second" }]);

assert.deepEqual(warnings, []);
