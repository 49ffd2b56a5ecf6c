"""Move the tip of any chain on one frame, with the change fading out in time and the feet staying put."""

import numpy as np

from ..anatomy.completion import Completion
from ..ik import Reach, Settings
from ..math.vec import Floats
from ..model.clip import Clip
from ..model.kinematics import partial_pose
from . import layers
from .grab import Moment
from .holding import Hold

_MOST_QUICK_FREEDOMS = 12  # a chain with more cannot converge within one mouse move
_SLOW_SWEEPS, _QUICK_SWEEPS, _FINAL_SWEEPS = 2, 24, 100  # for each mouse move, and for the result
_ROUNDS = 2  # of solving a chain and putting the feet back


class ChainGrip:
    """`clip` and the one-frame `reach` are on the rig's own skeleton; `hold` and results on the completed one."""

    def __init__(
        self, hold: Hold, clip: Clip, reach: Reach, completion: Completion, moment: Moment, *, keeps_turn: bool = False
    ) -> None:
        self._hold, self._clip, self._reach, self._completion, self._moment = hold, clip, reach, completion, moment
        ((tip, self.point),) = reach.tips.items()
        self.joint, self._turn = completion.bones.index(tip), reach.pose.rotations[:, tip] if keeps_turn else None
        # Restarts would make the chain jump under the mouse. A slow chain carries on from the last update's sweeps.
        is_slow = reach.freedom_count > _MOST_QUICK_FREEDOMS and not keeps_turn
        self._quick = Settings(iterations=_SLOW_SWEEPS if is_slow else _QUICK_SWEEPS, restarts=False, resumes=is_slow)

    def moved(self, offset: Floats, *, is_quick: bool = False) -> Clip:
        """Return the clip with the tip moved by `offset`. With `is_quick`, a long chain may need several calls."""
        reach, clip, (row, weights) = self._reach, self._clip, self._moment
        settings = self._quick if is_quick else Settings(iterations=_FINAL_SWEEPS, restarts=False)
        given_way = np.zeros(3)  # by the hips, for the feet's sake; the chain makes up for that
        for _ in range(_ROUNDS):
            pose = reach.solve(reach.effectors + offset - given_way, settings, orientation=self._turn).clip
            faded = layers.add_layer(clip, pose, reach.clip, reach.moved_joints, weights)
            free = self._completion.extend(reach.anchored(faded, clip))
            if (held := self._hold.restored(free, self._moment.slack(clip.fps))) is free:
                break
            old, new = (partial_pose(self._completion.skeleton, each[[row]], [self.joint]) for each in (free, held))
            given_way = (new.positions - old.positions)[0, 0]
        return held
