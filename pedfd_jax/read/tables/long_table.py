from pedfd_jax.runtime.long_table import PART_ROWS as PART_ROWS  # alias  # noqa
from pedfd_jax.runtime.long_table import LongTable as LongTable  # alias  # noqa
from pedfd_jax.runtime.long_table import scan_parquet as scan_parquet  # alias  # noqa
from pedfd_jax.runtime.long_table import stacked as stacked  # alias  # noqa
