"""The speed of this release beside an earlier one."""
