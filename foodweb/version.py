"""The release, and the newest web format that it reads."""

__version__ = "0.3.0"
FORMAT = 1
