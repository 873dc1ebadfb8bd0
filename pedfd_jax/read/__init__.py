"""What a file says: its format, columns, units and clock. It gives samples in metres."""
