"""Benchmarks beside the peers; run each with ``python -m benchmarks.NAME``."""
