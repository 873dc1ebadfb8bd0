"""`pedfd bench`: how fast the public calls are on each device, beside the CPU.

simulated.py   the crowds and the tables that it simulates
cases.py       the calls that it times
timing.py      timing each on each device, and checking its result against the CPU's
table.py       the figures as text
__main__.py    `python -m pedfd_jax.bench`, for a machine with only the engine's libraries
"""
