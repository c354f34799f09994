"""Batch jobs that mend the model: what they do, when they are due, and where they run."""
