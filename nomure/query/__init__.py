"""Filters, the planner, streams of node ids and paths."""
