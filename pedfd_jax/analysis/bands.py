from pedfd_jax.analysis.bootstrap.result import Bootstrap as Bootstrap  # alias  # noqa
