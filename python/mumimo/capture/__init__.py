"""Recordings in and out. They are streamed, never loaded whole, and nothing is ever unpickled."""

from .opening import open_recording
from .raw import RAW_FORMATS
from .recording import Recording

__all__ = ["RAW_FORMATS", "Recording", "open_recording"]
