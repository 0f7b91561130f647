"""Scoring a track against ground truth: reading the truth, laying it on the track, and the figures."""

from rpdr.scoring.scorer import evaluate

__all__ = ["evaluate"]
