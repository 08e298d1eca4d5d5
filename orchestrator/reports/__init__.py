"""Figures and HTML reports: of a run, of a sweep, and of a channel's rate region."""
