// Relay's runtime with the compiled documents: paging both ways, refetching by node id, and mutations.
import assert from "node:assert/strict";
import { registerHooks } from "node:module";
import relay from "relay-runtime";
import { allFollowers, post, presentCursor } from "../server.js";

// The compiler's imports have no ".js", which a bundler would add.
registerHooks({ resolve: (name, context, next) => next(name.replace(/\.graphql$/, "$&.js"), context) });
const load = async (name) => (await import(`./__generated__/${name}.graphql.js`)).default;
const warnings = [];
console.warn = console.error = (...words) => warnings.push(words.join(" "));

const environment = new relay.Environment({
  network: relay.Network.create((operation, variables) => post(operation.text, variables)),
  // The id of a change is that of its node.
  getDataID: (value, type) => (["GraphChange", "UserChange", "PostChange"].includes(type) ? undefined : value.id),
  store: new relay.Store(new relay.RecordSource()),
});
const ask = async (name, variables) => relay.fetchQuery(environment, await load(name), variables).toPromise();
const read = async (fragment, owner) => environment.lookup(relay.getSelector(await load(fragment), owner)).data;

async function mutate(name, variables) {
  const mutation = await load(name);
  await new Promise((onCompleted, onError) =>
    relay.commitMutation(environment, { mutation, variables, onCompleted, onError }),
  );
}

const { user } = await ask("documentsProfileQuery", { handle: "star" });
const followers = async () => (await read("documents_followers", user)).followers;
for (let list; (list = await followers()).pageInfo.hasNextPage; ) {
  await ask("FollowersPageQuery", { id: user.id, cursor: list.pageInfo.endCursor });
  assert.ok((await followers()).edges.length > list.edges.length);
}
assert.deepEqual((await followers()).edges.map((edge) => edge.node.handle), await allFollowers("star"));

const root = await ask("PostsPageQuery", {});
const posts = async () => (await read("documents_posts", root)).posts;
for (let list; (list = await posts()).pageInfo.hasPreviousPage; ) {
  await ask("PostsPageQuery", { cursor: list.pageInfo.startCursor });
  assert.ok((await posts()).edges.length > list.edges.length);
}
const { __id, totalCount, edges } = await posts();
const moments = edges.map((edge) => edge.node.published);
assert.equal(moments.length, totalCount);
assert.deepEqual(moments, moments.toSorted());

await mutate("documentsRenameMutation", { id: user.id, name: "Renamed by Relay" });
assert.equal(environment.getStore().getSource().get(user.id).name, "Renamed by Relay");

const input = { text: "From Relay", author: { connect: { id: user.id } } };
await mutate("documentsPostMutation", { input, connections: [__id] });
assert.equal((await posts()).edges.at(-1).node.text, "From Relay");

// Two changes of one node must stay two records, and neither may overwrite the node's.
const after = await presentCursor();
for (const name of ["One", "Two"]) await mutate("documentsRenameMutation", { id: user.id, name });
const { changes } = await ask("documentsChangesQuery", { after });
assert.deepEqual(changes.nodes.map((change) => change.properties), [{ name: "One" }, { name: "Two" }]);
assert.equal(environment.getStore().getSource().get(user.id).__typename, "User");

assert.deepEqual(warnings, []);
process.exit(); // Relay's store keeps timers
