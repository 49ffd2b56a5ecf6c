"""Find a body in a skeleton and its mesh: its parts, its stance, its feet and its other extremities."""

from .body import FINGERS, PARTS, SIDES, Body, Limb, body_part, find_body, tip_of, travelling_joint

__all__ = ["FINGERS", "PARTS", "SIDES", "Body", "Limb", "body_part", "find_body", "tip_of", "travelling_joint"]
