"""From tiles of tracks to the table of windows."""
