"""Measuring many jobs: here or on a cluster, with a cache that outlives a kill."""
