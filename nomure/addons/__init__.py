"""Add-ons: how one is written, found and loaded, and its hooks. `api.addon_fields` puts its fields in the API."""
