"""Scenarios, launching, measuring, sweeps, reports and the dashboard."""
