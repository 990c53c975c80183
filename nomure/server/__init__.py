"""The ASGI app: routes, identity, limits and metrics."""
