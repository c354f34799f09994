"""Batch science: the wave solver and the inversions that are built on it."""
