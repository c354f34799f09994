"""Timing the P and shear onsets of a detected event."""
