"""Plans, progress and results, laid out for a terminal."""
