"""The XML trajectories of jpscore, the simulator of JuPedSim before its version 1.

They have an element `<frame ID="7">` for each frame, and in it an `<agent>` for each person.
"""

import re
from pathlib import Path

from pedfd_jax.errors import InputError
from pedfd_jax.read.description import FileDescription
from pedfd_jax.read.tables.text.records import XmlTable, xml_head


def recognise(path: Path) -> FileDescription:
    """Describe an XML file that begins as jpscore's do, or refuse it if it has no agents."""
    table = XmlTable(path, moment="frame", clock="ID", clock_column="frame")
    if "ID" not in table.names:
        raise InputError(
            f"{path} is XML, but has no <agent> in a <frame> as jpscore's trajectories do. "
            "Save other trajectories as CSV or Parquet."
        )
    rates = re.findall(r"<frameRate>\s*(\d+\.?\d*)\s*<", xml_head(path))
    return FileDescription(
        table=table,
        format="jpscore XML",
        header=table.names,
        rates={float(rate) for rate in rates},
        # Early versions wrote xPos and yPos, times a factor that the file does not state.
        unit="m" if "x" in table.names else None,
    )
