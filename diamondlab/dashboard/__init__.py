"""The dashboard: a web server, and the one experiment that all its browsers share."""
