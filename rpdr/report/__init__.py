"""The report: one self-contained page about a track. Its plan view also serves the live page."""
