from pedfd_jax.read.tables.text.records import XmlTable as XmlTable  # alias  # noqa
from pedfd_jax.read.tables.text.records import root_name as root_name  # alias  # noqa
from pedfd_jax.read.tables.text.records import xml_head as xml_head  # alias  # noqa
