"""The Python API: what the commands do, without the printing."""
