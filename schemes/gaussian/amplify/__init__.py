"""Amplify-and-forward, coded and uncoded."""
