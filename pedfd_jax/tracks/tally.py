from pedfd_jax.checks.run_statistics import RunStatistics as Tally  # alias  # noqa
