"""The `lada` command and the Python API."""
