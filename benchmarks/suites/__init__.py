"""The suites of `benchmarks.quality`, a file for each kind."""
