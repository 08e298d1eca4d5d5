"""A cluster's credentials."""
