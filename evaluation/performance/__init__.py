"""Rebuilds docs/performance.md. Each module here benchmarks one topic: `measure() -> list[Result]`."""
