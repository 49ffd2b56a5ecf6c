"""Markers in the scene: one object that holds them, and the armatures that are solved from it."""
