"""The path-addressed tree."""
