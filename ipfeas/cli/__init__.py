"""The commands: thin shells over the Python API."""
