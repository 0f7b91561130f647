"""Accuracy and speed benchmarks, training, and the scripts that fitted each constant."""
