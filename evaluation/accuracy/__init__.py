"""Rebuilds docs/accuracy.md. Each module here measures one topic: `section() -> str` returns its Markdown."""
