"""The release, for the build, the command and the report."""

__version__ = "0.2.0"
