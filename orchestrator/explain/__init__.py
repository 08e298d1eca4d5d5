"""Plans and results, laid out for a terminal."""
