"""What a worker finds out by solving variants of a request, within the request's own budget."""
