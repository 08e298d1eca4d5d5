"""The front end: it makes the real channel look like the one that was planned for."""
