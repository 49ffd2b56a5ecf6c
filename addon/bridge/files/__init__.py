"""Import and export. This package imports no bpy itself, so that the command line can use `processes`."""
