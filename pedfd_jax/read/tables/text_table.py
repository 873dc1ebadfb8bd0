from pedfd_jax.read.tables.text.text_table import TextTable as TextTable  # alias  # noqa
