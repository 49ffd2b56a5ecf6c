"""Read and write BVH. docs/bvh.md lists the dialects and the limits."""

from .errors import BvhError
from .reader import Capture, parse_bvh, read_bvh
from .writer import write_bvh

__all__ = ["BvhError", "Capture", "parse_bvh", "read_bvh", "write_bvh"]
