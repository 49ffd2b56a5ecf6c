"""The calibration TOML of Anipose and Pose2Sim, with a table for each camera, and Caliscope's, which nests them."""

import tomllib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...errors import MocapError
from ...math import lens, quat
from ...math.vec import Floats
from ...model.cameras import Camera
from ...spelling import respelt, to_switch
from ..files import toml_value
from ..number_format import to_number

VERSION = 1
LAYOUTS = ("anipose", "caliscope")
_KEYS = (
    "name",
    "cam_id",
    "port",
    "size",
    "matrix",
    "distortions",
    "rotation",
    "translation",
    "fisheye",
    "ignore",
    "error",
)
_LARGEST = 1e12  # of any number
_CROOKED = 0.01  # how far a rotation matrix may be from one, by rounding


def parse_toml(text: str) -> list[Camera]:
    try:
        content = respelt(tomllib.loads(text), ("metadata", "cameras"), "its top")
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise MocapError(f"it is not TOML: {error}") from None
    ours = content.get("metadata")
    ours = respelt(ours, ["mocapsmith_version"], "metadata") if isinstance(ours, dict) else {}
    if to_number(str(ours.get("mocapsmith_version", VERSION))) != VERSION:
        raise MocapError(f"it has version {ours['mocapsmith_version']}, and this Mocapsmith reads version {VERSION}")
    tables = nested if isinstance(nested := content.get("cameras"), dict) else content
    cameras = []
    for key, entry in tables.items():
        table = respelt(entry, _KEYS, key) if isinstance(entry, dict) else {}
        if table.keys() & {"matrix", "size", "rotation"}:
            name = str(table.get("name", table.get("cam_id", table.get("port", "")))).strip() or key.strip().lower()
            try:
                cameras.append(_camera(name, table))
            except MocapError as error:
                raise MocapError(f'camera "{name}" {error}') from None
    if not cameras:
        raise MocapError('it has no camera, which is a table with a "matrix"; choose the file of a calibration')
    return cameras


def _camera(name: str, table: dict[str, Any]) -> Camera:
    table = {key: value for key, value in table.items() if value != "null"}  # Caliscope's word for what it lacks
    is_placed, is_fisheye = bool(table.keys() & {"rotation", "translation"}), bool(to_switch(table.get("fisheye")))
    if to_switch(table.get("ignore")) and "matrix" not in table:
        return Camera(name, None, np.eye(3), is_used=False)
    matrix = _numbers(table, "matrix", (9,)).reshape(3, 3)
    if matrix[0, 0] < 1 or abs(matrix[1, 1]) < 1 or matrix[1, 0] or matrix[2].tolist() != [0, 0, 1]:
        raise MocapError('has a "matrix" that is not [[fx, 0, cx], [0, fy, cy], [0, 0, 1]], in pixels')
    distortion = _numbers(table, "distortions", (4,) if is_fisheye else (1, 2, 4, 5, 8, 12, 14))
    if distortion[lens.COEFFICIENTS :].any():
        raise MocapError("has thin-prism or tilt distortion; calibrate it with radial and tangential terms alone")
    width, height = np.rint(_numbers(table, "size", (2,))).astype(int).tolist() if "size" in table else (0, 0)
    return Camera(
        name,
        (width, height) if width > 0 and height > 0 else None,
        matrix,
        _rotation(_numbers(table, "rotation", (3, 9))) if is_placed else np.eye(3),
        _numbers(table, "translation", (3,)) if is_placed else np.zeros(3),
        distortion[: lens.COEFFICIENTS],
        is_fisheye,
        is_placed and not to_switch(table.get("ignore")),
        to_number(str(table.get("error"))),
    )


def _flattened(value: Any) -> list[Any]:
    return [leaf for each in value for leaf in _flattened(each)] if isinstance(value, list) else [value]


def _numbers(table: dict[str, Any], key: str, counts: Sequence[int]) -> Floats:
    if key not in table:
        raise MocapError(f'has no "{key}"; calibrate it, or copy the file again')
    numbers = np.array([to_number(str(each).strip()) for each in _flattened(table[key])], float)
    if len(numbers) not in counts or not (np.abs(numbers) < _LARGEST).all():
        raise MocapError(f'needs {" or ".join(map(str, counts))} numbers as its "{key}"')
    return numbers


def _rotation(numbers: Floats) -> Floats:
    """Return the matrix for a rotation vector, or for a matrix whose numbers were rounded."""
    if len(numbers) == 3:
        return quat.to_matrix(quat.exp(numbers))
    matrix = numbers.reshape(3, 3)
    if np.abs(matrix @ matrix.T - np.eye(3)).max() > _CROOKED or np.linalg.det(matrix) < 0:
        raise MocapError('has a "rotation" that also stretches or mirrors')
    return quat.to_matrix(quat.normalize(quat.from_matrix(matrix)))


def format_toml(cameras: Sequence[Camera], layout: str) -> str:
    """Return the file's text. Caliscope knows cameras by number, so there each takes its name's, or else its place."""
    numbers = [int("".join(filter(str.isdecimal, camera.name))[:9] or -1) for camera in cameras]
    if -1 in numbers or len(set(numbers)) < len(numbers):
        numbers = list(range(len(cameras)))
    lines, digits = ["# Written by Mocapsmith. Lengths are in metres."], len(str(len(cameras) - 1))
    for index, (number, camera) in enumerate(zip(numbers, cameras, strict=True)):
        count = 4 if camera.is_fisheye else lens.COEFFICIENTS if camera.coefficients[5:].any() else 5
        table: dict[str, Any] = {"cam_id": number} if layout == "caliscope" else {}
        table |= {
            "name": camera.name,
            "size": list(camera.likely_size),
            "matrix": camera.matrix.tolist(),
            "distortions": camera.coefficients[:count].tolist(),
            "rotation": quat.log(quat.from_matrix(camera.rotation)).tolist(),
            "translation": camera.translation.tolist(),
            "fisheye": camera.is_fisheye,
        }
        table |= {"ignore": True} if not camera.is_used else {}
        table |= {"error": round(camera.error, 4)} if camera.error is not None else {}
        # Anipose sorts the tables by name.
        lines += ["", f"[cameras.{number}]" if layout == "caliscope" else f"[cam_{index:0{digits}}]"]
        lines += [f"{key} = {toml_value(value)}" for key, value in table.items()]
    return "\n".join([*lines, "", "[metadata]", f"mocapsmith_version = {VERSION}", ""])
