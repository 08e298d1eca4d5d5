"""Pages that need no network: the reports of a run and of a sweep."""
