"""Ordered bytes in transactions."""
