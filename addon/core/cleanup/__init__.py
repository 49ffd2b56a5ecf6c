"""Cleaning up capture: contacts, planted feet, the ground, jitter and keys."""
