"""The session folder: append-only raw data, and its log."""

from acquisition.session.export import write_session
from acquisition.session.folder import is_session, read_rig
from acquisition.session.log import SessionLog, read_log
from acquisition.session.reader import open_session

__all__ = ["SessionLog", "is_session", "open_session", "read_log", "read_rig", "write_session"]
