from pedfd_jax.measure.areas import resolve as resolve  # alias  # noqa
