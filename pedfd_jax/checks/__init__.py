"""Whether what was read can be people walking. `rules.py` lists every rule: start there.

The rules, by what they look at:

    columns.py         whether the columns were taken for what they are
    clock.py           whether the frames or times are what they seem
    speeds.py          whether people move at a walking speed
    continuity.py      whether the samples join up into tracks
    crowding.py        whether people stand closer together than their bodies allow
    unwanted_rows.py   whether all rows are people on foot, on one floor, in one recording
    recordings.py      whether people walk through each other, or the clock starts again
    homography.py      whether a matrix has its axes swapped, or is the inverse
    tracker.py         whether positions are noisy, or lost tracks are kept

What the rules work with:

    facts.py           what a rule is given, before and after the run is read
    run_statistics.py  what is counted while the run is read
    labels.py          which labels, such as "car", mark rows that should not be counted
    hints.py           advice that several messages share
"""
