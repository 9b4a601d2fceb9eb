"""Bytes or arrays in, a validated market out: readers, estimation, catalogue and store."""
