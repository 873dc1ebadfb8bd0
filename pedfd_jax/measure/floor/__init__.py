"""Finding the floor in a sample of tracks: its walls, and its passages, junctions and doors.

    paths        the sample, and where it crosses a line
    outline      the ground that people cover, and which of its edges are walls
    sections     the shortest lines from wall to wall
    ways         straight stretches of those: passages, and the junctions where they meet
    doors        the narrowest of those, where people queue
    places       all of that for one run, and how sure it is
    sharing      which of several runs have the same floor
    finding      `find_floor`, which gives the places as named areas and lines
    survey       how a user's own area lies on the floor

Points are complex numbers x + iy, in metres. Dividing by a direction of length 1 then turns a point
so that the direction lies along the real axis, which makes every rule the same at any angle.
"""
