"""What the tools that simulate weight have in common."""

from .declaration import Tool, option


class WithGravity(Tool):
    gravity: float | None = option(
        "Gravity", "Downwards; by default the scene's", 9.81, auto=True, min=0.0, soft_max=30.0, unit="ACCELERATION"
    )

    def used_gravity(self) -> float:
        """Return gravity in the world's units."""
        self.gravity = self.host.gravity if self.gravity is None else self.gravity
        return self.gravity
