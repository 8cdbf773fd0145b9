"""Epoch rankers, outlier indices and channel certainty."""
