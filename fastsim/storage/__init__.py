"""Saved state: the names of saved classes, the archive that holds their objects, and safe writing."""

from .records import storable

__all__ = ["storable"]
