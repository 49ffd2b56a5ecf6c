"""Clean up motion capture: contacts, planted feet, the ground, jitter and keys."""
