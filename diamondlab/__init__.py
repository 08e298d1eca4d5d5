"""A software-defined-radio testbed for two-way relay networks."""
