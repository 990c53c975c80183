// Plain requests, to learn what the clients should have found.
import assert from "node:assert/strict";

export const url = process.env.NOMURE_URL;

export async function post(query, variables) {
  const headers = { "Content-Type": "application/json" };
  return (await fetch(url, { method: "POST", headers, body: JSON.stringify({ query, variables }) })).json();
}

export async function allFollowers(handle) {
  const query = "query($handle: String) { user(handle: $handle) { followers(first: 10000) { nodes { handle } } } }";
  const handles = (await post(query, { handle })).data.user.followers.nodes.map((node) => node.handle);
  assert.ok(handles.length > 200, "the list should take several pages");
  return handles;
}

export async function presentCursor() {
  return (await post("{ changes { presentCursor } }")).data.changes.presentCursor;
}
