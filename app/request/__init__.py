"""From what a caller sent to a job that a worker can trust. Nothing here knows HTTP."""
