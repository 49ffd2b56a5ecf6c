"""What a take is made of, where it came from, and playing it."""
