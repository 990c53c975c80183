// Apollo Client with its normalised cache: relayStylePagination both ways, mutations, errors, GET, subscriptions.
import assert from "node:assert/strict";
import { ApolloClient, CombinedGraphQLErrors, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { GraphQLWsLink } from "@apollo/client/link/subscriptions";
import { relayStylePagination } from "@apollo/client/utilities";
import { createClient } from "graphql-ws";
import { firstValueFrom, take, timeout, toArray } from "rxjs";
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

function connect(link) {
  const typePolicies = {
    User: { fields: { followers: relayStylePagination(["where", "orderBy", "state"]) } },
    GraphChange: { keyFields: false }, // the id of a change is that of its node
    UserChange: { keyFields: false },
  };
  return new ApolloClient({ link, cache: new InMemoryCache({ typePolicies }) });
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

const client = connect(new HttpLink({ uri: url }));
await pageThrough(client, { first: 70 }, (info) => info.hasNextPage && { after: info.endCursor });
const byGet = connect(new HttpLink({ uri: url, useGETForQueries: true }));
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

const socket = createClient({ url: url.replace("http", "ws") });
const Follow = gql`subscription($after: String) { userChanges(after: $after) { id properties node { id name } } }`;
const followed = connect(new GraphQLWsLink(socket)).subscribe({ query: Follow, variables: { after } });
const events = await firstValueFrom(followed.pipe(take(2), toArray(), timeout(60_000)));
assert.deepEqual(events.map((event) => event.data.userChanges.properties.name), ["First", "Second"]);
await socket.dispose();

assert.deepEqual(warnings, []);
