"""F-curves and actions: reading them into clips, and committing edits to them."""
