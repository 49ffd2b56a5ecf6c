"""Vectors, quaternions, Euler angles, curves and filters."""
