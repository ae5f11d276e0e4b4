"""Greedy MAP: one likely subset, with no decomposition."""

from dppfast.core.greedy.rounds import from_features, from_rows

__all__ = ["from_features", "from_rows"]
