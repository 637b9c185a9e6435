"""Benchmarks and reproductions. Each public module has `run() -> list[Row]`."""
