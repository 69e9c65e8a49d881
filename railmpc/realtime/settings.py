"""The defaults of `follow`. Importing this is cheap."""

POLL_S = 10.0
TIMEOUT_S = 10.0
