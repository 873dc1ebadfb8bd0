from pedfd_jax.checks.run_statistics import Tally as Tally  # alias
