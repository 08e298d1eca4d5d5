"""Counts, the result, recordings, and files in and out."""
