from pedfd_jax.measure.areas import resolve_areas as resolve  # alias  # noqa
