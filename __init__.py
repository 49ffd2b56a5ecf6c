"""Blender looks for these two beside the manifest; the add-on itself is in addon/."""

from .addon import register, unregister

__all__ = ["register", "unregister"]
