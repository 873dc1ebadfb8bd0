"""What people can do: how fast they go, how near they come, and how large they are.

Every rule that asks "can these be people?" takes its figures from here. Each says what it rests
on. *Weidmann* is his published diagram, which is a built-in model: people walk at 1.34 m/s when
they are free, and stop at 5.4 per m². A figure that is *chosen* is a margin that lets all the real
recordings of the tests pass, and no published value.

Two rules are part of the method, and are stated with it in `engine/measuring/`: which move is a
jump (`jumps.py`), and who counts as standing in a window (`quantities.py`).
"""

# Speeds, in m/s.

USUAL_SPEED = 1.3
"""Of people who walk freely. Weidmann's, rounded."""
FREE_SPEEDS = (0.9, 1.7)
"""The typical speed of a crowd that walks freely lies between these. Chosen: 0.4 off the usual."""
WALKING_SPEEDS = (0.6, 2.5)
"""A typical speed below these takes a crowd to explain, and one above them is a run. Chosen: about
half and twice the usual."""
CRAWLING_SPEED = 0.7
"""A crowd crawls if nine in ten are slower. Weidmann's speed at the peak of his flow."""
WAITING_SPEED = 0.8
"""Whoever comes up to a line more slowly may be waiting for their turn. Chosen: a little over the
speed at which a way carries most."""
FASTEST_ON_FOOT = 4.0
"""A faster step in a crowd is a fault of the tracker, or a ride. Chosen: three times the usual."""
POSSIBLE_SPEEDS = (0.05, 6.0)
"""The upper quartile of a crowd's speeds lies between these. Chosen: in the densest real jams it is
over 0.1, and a crowd does not sprint."""

# Room, in metres from head to head.

BODY_RADIUS = 0.2
"""In a crowd, the middles of heads come this near to a wall. Two that are nearer than this to each
other walk through each other. Chosen: Weidmann's jam gives each a circle of 0.24."""
TOUCHING = 0.15
"""Only a few people in a crush come closer. Chosen."""
ROOM_TO_WALK = 0.9
"""Nobody has a reason to crawl if the nearest person is so far away. Chosen: at that spacing
Weidmann's speed is over `CRAWLING_SPEED`."""
HIGHEST_DENSITY = 8
"""In people per m², for most of a run. Chosen: one and a half times Weidmann's jam."""

# Sizes, in metres. All are chosen.

TALLEST = 2.4
SPREAD_OF_HEIGHTS = 1.0
"""The heights of nine in ten people differ by no more."""
LONGEST_LEAN = 0.5
"""A head that is seen so far beyond a wall may still belong to somebody before it."""
SHORTEST_VEHICLE = 2.5
"""Whatever is as long is nobody on foot or on a bicycle."""
