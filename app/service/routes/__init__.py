"""The HTTP routes for solving and for the catalogue."""
