"""Nomure beside its peers. `benchmarks/run` starts it, and docs/benchmarks.md gives the method."""
