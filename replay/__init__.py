"""Archives as streams of blocks, and the job simulator."""
