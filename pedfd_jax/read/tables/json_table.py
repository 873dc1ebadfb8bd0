from pedfd_jax.read.tables.text.records import JsonTable as JsonTable  # alias  # noqa
from pedfd_jax.read.tables.text.records import holds_json_records as holds_records  # alias  # noqa
