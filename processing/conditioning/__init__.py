"""Causal cleaning of the stream: spikes, offsets, periodic noise, the band-pass, and channel health."""
