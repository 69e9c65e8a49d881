"""The recount of a run's riders. It shares no logic with `mpc.riders` or with the paths of the case."""
