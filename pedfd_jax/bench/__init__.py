"""What `pedfd bench` times, and the simulated data for it.

device_timing.py      times each kernel on a device, and checks its results against the CPU's
measure_workload.py   the work of measuring windows, ready to be timed
solver_workload.py    the work of the bootstrap, ready to be timed
simulated_windows.py  windows from a known diagram, which the tests of the statistics use too
"""
