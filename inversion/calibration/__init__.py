"""Joint inversion of picks for the layers' stiffnesses and the events' positions."""
