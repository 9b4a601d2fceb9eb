"""The HTTP service: routes, what surrounds them, workers, the page, settings, logs and metrics."""
