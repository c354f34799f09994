"""Source imaging of recorded windows, into the catalogue. See docs/imaging.md."""

from .command import Imaging, image

__all__ = ["Imaging", "image"]
