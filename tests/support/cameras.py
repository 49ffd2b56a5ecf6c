"""The shared sets of cameras, and the measures of what is triangulated from them."""

from dataclasses import replace

import numpy as np

from mocapsmith.core.cameras import read_calibration, read_points, read_views

from . import markers as known
from .data import shared

BOARD, POSE = "cameras/caliscope_charuco/xy_CHARUCO.csv", "cameras/pose2sim/pose"
BOARD_CAMERAS, POSE_CAMERAS = "cameras/caliscope_charuco/camera_array.toml", "cameras/pose2sim/Calib_qualisys.toml"
CLICKS, SURVEY = "cameras/dlt_8cam/pixelcorrds", "cameras/dlt_8cam/ref3d_realworld/ref3d_realworld.csv"


def board():
    return read_views(shared(BOARD)), read_calibration(shared(BOARD_CAMERAS))


def pose():
    return read_views(shared(POSE)), read_calibration(shared(POSE_CAMERAS))


def survey():
    return read_views(shared(CLICKS)), read_points(shared(SURVEY))


def short_walk(frames=60):
    """Return the start of the sample, with every marker on every frame."""
    markers = known.clean_sample()
    markers = replace(markers, positions=markers.positions[:frames])
    return markers.of_columns(np.flatnonzero(markers.seen.all(axis=0)).tolist())
