"""The user's schema as frozen types, and the values that it allows."""
