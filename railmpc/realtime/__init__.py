"""GTFS-Realtime: trip updates in, trip updates out, and what is remembered between snapshots."""
