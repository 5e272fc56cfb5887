"""What people touch: the command line, tables, reports and templates."""

from gascal.frames import RunFrames, load_frames

__all__ = ["RunFrames", "load_frames"]
