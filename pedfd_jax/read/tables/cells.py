from pedfd_jax.read.tables.cell_tables import CellTable as Cells  # alias  # noqa
