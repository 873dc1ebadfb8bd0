"""When and where people were: means by area and by period of time, and levels of service.

Start with `site`, whose `Site` holds the tables of one group on one floor. It draws on these:

- `floors` says which runs share a floor, and which cells of a grid are too small to count.
- `clock` puts runs on a timeline, and their times into words.
- `time_means` takes means over time that count the empty windows.
- `service_levels` grades densities on Fruin's scales.

`time_series`, `maps` and `directions` give the numbers for figures over time, and for maps of
the floor.
"""
