"""Read and write markers and keypoints. docs/methods.md lists the dialects and the limits."""

from .files import READERS, WRITERS, read_markers, write_markers

__all__ = ["READERS", "WRITERS", "read_markers", "write_markers"]
