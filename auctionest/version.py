"""The release number. Raise it whenever numbers change: `--if-changed` and resuming trust it."""

VERSION = "0.13.1"
