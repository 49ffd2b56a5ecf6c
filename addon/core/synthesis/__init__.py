"""New takes from the takes that a rig has: motion matching along a path, and a motion graph."""
