"""Read joint positions from NPY and NPZ files. Nothing is ever unpickled."""

import io
import math
import tokenize
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ...errors import MocapError, listed
from ...markers.joint_orders import ORDERS, names_for
from ...math.vec import Floats
from ...model.markers import check_size
from .points import MAX_BYTES, StoredPoints, is_rate

_POSITION_KEYS = (
    "joints",
    "positions",
    "keypoints3d",
    "keypoints_3d",
    "joints3d",
    "joints_3d",
    "keypoints",
    "marker_data",
)
_NAME_KEYS = ("names", "joint_names", "labels", "marker_labels")
_RATE_KEYS = ("fps", "mocap_framerate", "mocap_frame_rate", "frame_rate", "framerate")
_HUMANML_JOINTS, _HUMANML_FEATURES, _HUMANML_FPS = 22, 263, 20.0
_TOP_SCORE = 1.5  # some pose estimators' scores go a little over one
_PIXELS = 10.0  # the least spread of keypoints in an image
_DAMAGE = (
    ValueError,
    TypeError,
    EOFError,
    OSError,
    SyntaxError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    tokenize.TokenError,
)


class Arrays(Mapping[str, NDArray[Any]]):
    """These are the arrays of an NPZ file by their names in lower case, or an NPY file's one. Each loads on use."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, is_single = file, file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX
        try:
            self._zip = None if is_single else zipfile.ZipFile(file)
        except _DAMAGE:
            raise MocapError("it is no NumPy file, or has been cut short; save it again with numpy.save") from None
        names = self._zip.namelist() if self._zip else ["array.npy"]
        self._names = {name.lower().removesuffix(".npy"): name for name in names if name.endswith(".npy")}

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __getitem__(self, name: str) -> NDArray[Any]:
        with self._opened(name) as (file, (shape, is_fortran, dtype)):
            if dtype.hasobject:
                raise MocapError(f'"{name}" holds pickled objects, which could run any code; save it as a plain array')
            if not 0 <= (size := math.prod(shape) * dtype.itemsize) <= MAX_BYTES:
                raise MocapError(f'"{name}" is over {MAX_BYTES >> 30} GiB, which is the limit; split the take')
            return np.frombuffer(file.read(size), dtype).reshape(shape, order="F" if is_fortran else "C")

    def shape(self, name: str) -> tuple[int, ...]:
        with self._opened(name) as (_, header):
            return header[0]

    @contextmanager
    def _opened(self, name: str) -> Iterator[tuple[IO[bytes], Any]]:
        """Yield an array's file, just after its header, with the shape, order and type that the header gives."""
        stored = self._names[name]
        try:
            self._file.seek(0)
            file = self._zip.open(stored) if self._zip else self._file
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # numpy remarks on files from Python 2, which read well
                header = (npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0)(
                    file
                )
            yield file, header
        except _DAMAGE as error:
            raise MocapError(f'"{name}" is damaged ({error}); save it again') from None

    def numbers(self, name: str) -> Floats:
        if (array := self[name]).dtype.kind not in "fiu":
            raise MocapError(f'"{name}" holds no plain numbers; save it as an array of floats')
        with np.errstate(invalid="ignore", over="ignore"):
            return array.astype(float)

    def rate(self) -> float | None:
        rates = (self.numbers(key) for key in _RATE_KEYS if key in self)
        rate = next((rate.item() for rate in rates if rate.size == 1 and is_rate(rate.item())), None)
        return rate and (float(round(rate)) if abs(round(rate) - rate) < 1e-3 else rate)


def position_key(arrays: Arrays) -> str:
    others = [name for name in arrays if name not in (*_NAME_KEYS, *_RATE_KEYS)]
    if key := next((key for key in _POSITION_KEYS if key in arrays), others[0] if len(others) == 1 else None):
        return key
    raise MocapError(f'none of its arrays ({listed(list(arrays))}) is known to hold positions; name one "joints"')


def may_be_joints(shape: tuple[int, ...]) -> bool:
    """Say whether an array of this shape is worth trying. A flat one must have as many joints as a known order."""
    return len(shape) in (3, 4) or (len(shape) == 2 and _is_flat(shape, set(ORDERS)))


def _is_flat(shape: tuple[int, ...], counts: set[int]) -> bool:
    """Say whether a table has a row for each frame, or for each joint of one frame."""
    return shape[1] / 3 in counts or (shape[1] == 3 and shape[0] in counts)


def parse_arrays(data: bytes) -> StoredPoints:
    arrays, notes = Arrays(io.BytesIO(data)), list[str]()
    names: list[Any] = next((arrays[key].ravel().tolist() for key in _NAME_KEYS if key in arrays), [])
    labels = [name.decode(errors="replace") if isinstance(name, bytes) else str(name) for name in names]
    values = _as_frames(arrays.numbers(position_key(arrays)), len(labels), notes)
    check_size(*values.shape[:2])
    if len(labels) != values.shape[1]:
        order, labels = names_for(values)
        notes += [f"guessed that the joints are in the order of {order}"] * bool(order)
    usual_fps = _HUMANML_FPS if len(labels) == _HUMANML_JOINTS else StoredPoints.usual_fps
    return StoredPoints(labels, values, arrays.rate(), usual_fps=usual_fps, warnings=notes)


def _as_frames(values: Floats, named: int, notes: list[str]) -> Floats:
    """Return (frames, joints, 3) from any of the shapes in which generators and pose estimators save joints."""
    shape, counts = values.shape, {named, *ORDERS} - {0}
    if values.ndim == 4 and values.size:  # a batch of takes, or several people on each frame
        axis = int(shape[1] < shape[0] and shape[1] not in counts)
        notes += [f"read only the first of {shape[axis]} takes or people"] * (shape[axis] > 1)
        values = values[:, 0] if axis else values[0]
    if values.ndim == 2 and shape[1] == _HUMANML_FEATURES:
        raise MocapError("it has HumanML3D's 263 features, and not joints; use the file from new_joints")
    if values.ndim == 2 and _is_flat(shape, counts):
        values = values.reshape(-1 if shape[1] > 3 else 1, shape[1] // 3 if shape[1] > 3 else shape[0], 3)
    if values.ndim == 3 and values.shape[1] == 3 and values.shape[2] > 4 and len(values) in counts:
        values = values.transpose(2, 0, 1)
    if values.ndim != 3 or values.shape[2] not in (3, 4):
        raise MocapError(f"its array has the shape {shape}; joints in 3D need (frames, joints, 3)")
    known = values[np.isfinite(values).all(axis=-1)]
    if (
        len(known)
        and 0 <= known[:, 2].min() < known[:, 2].max() <= _TOP_SCORE
        and known[:, :2].std(axis=0).min() > _PIXELS
    ):
        raise MocapError("it has pixels and a score, which are 2D keypoints; triangulate them from several cameras")
    return np.where(values[..., 3:] > 0, values[..., :3], np.nan) if values.shape[2] == 4 else values  # a confidence
