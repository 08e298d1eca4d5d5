"""What scripts, notebooks and tests call. `diamondlab` exports it."""
