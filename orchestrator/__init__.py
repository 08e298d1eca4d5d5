"""Runs a scenario, and knows nothing of how it is shown."""
