"""A property-graph database with a GraphQL API."""
