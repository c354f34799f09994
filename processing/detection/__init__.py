"""Finding events by stacking onsets along the model's moveouts."""
