"""Set Rest Pose changes the rig, and no take's motion."""

from dataclasses import replace
from typing import Any

from ..edit import rest_pose
from ..model.frames import frames_within
from .declaration import Tool, choice_option, option, when
from .legs import Legs


class SetRestPose(Tool):
    """Make a frame, or a computed T-pose, the rest pose. Every take of the rig moves as it did"""

    menu, menu_option, edits_take = "Character", "pose", False
    pose: str = choice_option(
        "Pose",
        "The new rest pose",
        ("FRAME", "This Frame", "The pose on one frame"),
        ("T_POSE", "T-Pose", "Upright on the floor at the origin, with the arms out and the palms down"),
    )
    frame: int | None = option(
        "Frame",
        "The frame to take; by default the pose on screen",
        0,
        auto=True,
        is_frame=True,
        shown=when("pose", "FRAME"),
    )
    centre: bool = option("At Origin", "Move it above the origin, facing the front", True, shown=when("pose", "FRAME"))

    def apply(self) -> None:
        host, span, options = self.host, self.host.usual_range(), dict[str, Any](pose=self.pose.lower())
        frame = host.frame if self.frame is None else self.frame
        if self.pose == "T_POSE":
            motion = host.with_skin(host.read(frames_within(span)))
            floor = Legs.of(motion, needs_feet=False).upright()[1]
            pose = rest_pose.t_pose(replace(motion.actor, skin=motion.skin), motion.clip, floor)
        else:
            row = span[0] if self.frame is None else self.frame
            motion = host.read(frames_within(span, row, row))
            pose = host.pose() if self.frame is None else motion.clip
            pose = rest_pose.centred(host.with_skin(replace(motion, clip=pose)).actor, pose) if self.centre else pose
            options |= {"frame": min(max(round(frame), span[0]), span[1]) - span[0] + 1, "centre": self.centre}
            self.frame = round(frame)
        changed = host.set_rest_pose(rest_pose.with_rest_pose(host.skeleton, pose), options)
        self.report = f"Made {'a T-pose' if self.pose == 'T_POSE' else f'frame {frame:g}'} the rest pose{changed}"
