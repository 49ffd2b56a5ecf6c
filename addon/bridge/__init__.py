"""Between Blender's data and the core's arrays."""
