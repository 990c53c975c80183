// Only the compiler reads this. app.js imports what it makes of it, as Relay's Babel plugin would.
graphql`
  query documentsProfileQuery($handle: String!) {
    user(handle: $handle) { id name ...documents_followers }
  }
`;

graphql`
  fragment documents_followers on User
  @refetchable(queryName: "FollowersPageQuery")
  @argumentDefinitions(count: { type: "Int", defaultValue: 70 }, cursor: { type: "String" }) {
    followers(first: $count, after: $cursor) @connection(key: "Profile_followers") {
      __id
      totalCount
      edges { properties { closeness } node { handle } }
    }
  }
`;

graphql`
  fragment documents_posts on Query
  @refetchable(queryName: "PostsPageQuery")
  @argumentDefinitions(count: { type: "Int", defaultValue: 250 }, cursor: { type: "String" }) {
    posts(orderBy: [{ published: ASC }], last: $count, before: $cursor) @connection(key: "Feed_posts") {
      __id
      totalCount
      edges { node { text published } }
    }
  }
`;

graphql`
  mutation documentsRenameMutation($id: ID!, $name: String!) {
    updateUser(by: { id: $id }, set: { name: $name }) { name }
  }
`;

graphql`
  mutation documentsPostMutation($input: PostCreate!, $connections: [ID!]!) {
    createPost(input: $input) @appendNode(connections: $connections, edgeTypeName: "PostEdge") { text published }
  }
`;

graphql`
  query documentsChangesQuery($after: String) {
    changes(after: $after) { nodes { cursor kind properties } }
  }
`;
