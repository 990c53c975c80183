"""Nodes, edges, indexes and their invariants; the change log; resumable jobs."""
