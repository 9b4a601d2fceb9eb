"""A problem in the form that kernels take."""
