"""The service: routes, schemas, workers, the command line and the page."""
