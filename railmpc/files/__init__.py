"""Users' files: tables, cases, runs, states and plans."""
