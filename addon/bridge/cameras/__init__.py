"""Calibrated cameras in the scene, and the tracks and images that Blender holds or reads for them."""
