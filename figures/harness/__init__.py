"""The command: targets, sweeps, workers, the report and the plots' style."""
