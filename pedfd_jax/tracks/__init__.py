"""Turns samples into clean tracks. Start with `trajectories.py`, and then read `reading.py`."""
