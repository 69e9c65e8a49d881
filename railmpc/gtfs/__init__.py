"""From a static GTFS feed and a date to a case. `railmpc.gtfs.importer.import_gtfs` does the whole job."""
