"""Plans: before the run, and as it goes."""
