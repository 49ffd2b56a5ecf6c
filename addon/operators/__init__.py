"""The `bpy.ops.mocapsmith` operators: each has a poll, options, one call and one report."""
