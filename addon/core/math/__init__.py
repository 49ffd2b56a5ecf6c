"""This package holds the maths of vectors, quaternions, Euler angles, curves and filters."""
