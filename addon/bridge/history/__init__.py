"""The steps that made a take: recording them, playing them again, and turning them into recipes."""
