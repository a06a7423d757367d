"""Benchmarks. `npm run bench` runs them; docs/benchmarks.md has the method and the figures."""
