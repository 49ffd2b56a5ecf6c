"""Paths for cameras and other objects: where they are on a curve, and which way they look. Z is up."""
