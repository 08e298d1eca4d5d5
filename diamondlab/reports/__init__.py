"""Everything that is shown of a plan, a run or a sweep."""
