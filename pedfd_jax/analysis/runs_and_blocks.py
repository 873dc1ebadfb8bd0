from pedfd_jax.analysis.name_lists import some_names as some_names  # alias  # noqa
