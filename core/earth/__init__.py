"""Elastic media, rays through them, and traveltime tables."""

from .media import Layer, LayeredModel

__all__ = ["Layer", "LayeredModel"]
