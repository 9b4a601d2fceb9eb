"""From a user's files or arrays to a market."""
