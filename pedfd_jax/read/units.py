"""The units of length and time that can be converted."""

PER_METRE = {"m": 1.0, "cm": 100.0, "mm": 1000.0, "ft": 1 / 0.3048}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
FOR_PIXELS = (
    "--scale METRES, the metres that one pixel covers, or --homography FILE if the camera looks "
    "at an angle"
)
"""The way out, for a message about positions that may be pixels."""
