"""What is counted person by person: who crosses a line, and who stays in an area.

counting.py   gathers the others during a pass over a run
crossings.py  `count_crossings`
queueing.py   whether those who cross a line have queued for it
visits.py     each stay in a named area, and which of a person's tracks it is on
"""
