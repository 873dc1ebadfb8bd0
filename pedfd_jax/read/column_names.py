from pedfd_jax.read.columns.names import parse_name as parse_name  # alias  # noqa
