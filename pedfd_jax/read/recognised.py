from pedfd_jax.read.description import FileDescription as Recognised  # alias  # noqa
