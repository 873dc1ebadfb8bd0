"""METHOD.md in plain loops. It shares no code with the package, which is tested against it."""

import cmath
import math
from collections import defaultdict
from itertools import pairwise

import polars as pl
import shapely


def is_jump(move, last_move, has_jumped):
    """For a move of over 2 m. Moves are velocities, as complex numbers."""
    if abs(move) > 12:
        return True
    if abs(move) <= 3 or last_move is None:
        return False
    if abs(move) <= 1.5 * abs(last_move) and not has_jumped:
        return False
    return abs(move - last_move) > 4 or abs(move) > 4 * abs(last_move)


def tracks_of(rows, fps, max_gap=1.0):
    """Each track as frame -> (x, y), from (id, frame, x, y). Frames need not be whole."""
    people = defaultdict(dict)
    for person, frame, x, y in rows:
        if x is not None and y is not None and math.isfinite(x + y):
            people[person][frame] = (x, y)
    tracks = []
    for samples in people.values():
        ordered = sorted(samples.items())
        tracks.append({})
        last_move, has_jumped = None, False
        for (before, a), (after, b) in pairwise([ordered[0], *ordered]):
            seconds, metres = (after - before) / fps, math.dist(a, b)
            gap = seconds > max_gap + 1e-9 and after - before > 1
            move = (complex(*b) - complex(*a)) / seconds if seconds and not gap else None
            has_jumped = move is not None and metres > 2 and is_jump(move, last_move, has_jumped)
            last_move = move
            if gap or has_jumped:
                tracks.append({})
                before, a = after, b
            for frame in range(math.ceil(before - 1e-6), math.floor(after + 1e-6) + 1):
                share = (frame - before) / (after - before) if after > before else 0
                moved = (a[0] + share * (b[0] - a[0]), a[1] + share * (b[1] - a[1]))
                tracks[-1][frame] = b if frame == after else moved
    return [track for track in tracks if track]


def courses_of(people, step, fps, exposure, streams):
    """The columns of courses and streams, for those inside: each a track and a tick."""
    walking, standing, speeds = [], 0, {}
    members = {name: [] for name in streams}
    for index, (track, tick) in enumerate(people):
        if tick + step in track:
            speeds[index] = math.dist(track[tick], track[tick + step]) * fps / step
        start = tick - step if tick - step in track else tick
        end = tick + step if tick + step in track else tick
        if start == end:
            continue
        course = complex(*track[end]) - complex(*track[start])
        if abs(course) / ((end - start) / fps) < 0.2 - 1e-9:
            standing += 1
            continue
        walking.append(cmath.phase(course))
        cosines = {name: math.cos(walking[-1] - math.radians(a)) for name, a in streams.items()}
        for name, cosine in cosines.items():
            if cosine >= max(cosines.values()) - 1e-9:
                members[name].append(index)
                break
    row = {}
    for order in (1, 2):
        total = sum(cmath.exp(1j * order * angle) for angle in walking)
        row[f"course_nu{order}"] = 1 - abs(total) / len(walking) if walking else None
    row["standing"] = standing / (standing + len(walking)) if standing or walking else None
    for name, indices in members.items():
        row[f"density_{name}"] = len(indices) / exposure
        own = sum(speeds.get(index, 0) for index in indices)
        flow = len(people) / exposure * own / len(speeds) if speeds else None
        row[f"flow_{name}"] = flow if people else 0.0
    return row


def crossings_of(tracks, fps, line):
    """Each crossing as (time, direction), for tracks that have no point on the line itself."""
    segment, found = shapely.LineString(line), []
    for track in tracks:
        for frame in sorted(track)[:-1]:
            move = shapely.LineString([track[frame], track[frame + 1]])
            if move.crosses(segment):
                share = move.project(move.intersection(segment), normalized=True)
                from_left = shapely.LinearRing([*line, track[frame]]).is_ccw
                found.append(((frame + share) / fps, 1 if from_left else -1))
    return sorted(found)


def windows_of(
    tracks, fps, area, window=10, stride=None, trim=10, orders=4, streams=None, step=1, lag=0.2
):
    def frames(seconds):
        return math.floor(seconds * fps + 0.5)

    if isinstance(area, tuple):
        x0, y0, x1, y1 = area
        size, holds = (x1 - x0) * (y1 - y0), lambda x, y: x0 <= x < x1 and y0 <= y < y1
    else:
        size, holds = area.area, lambda x, y: shapely.contains_xy(area, x, y)
    length, step, lag = frames(window), max(1, frames(step)), max(1, math.ceil(lag * fps - 1e-9))
    first, last = min(map(min, tracks)), max(map(max, tracks))
    inside = defaultdict(list)
    for track in tracks:
        for frame, position in track.items():
            if holds(*position):
                inside[frame].append(track)

    def moves(ticks, ahead):
        pairs = ((t[tick], t.get(tick + ahead)) for tick in ticks for t in inside[tick])
        return [complex(*there) - complex(*here) for here, there in pairs if there]

    rows, start = [], first + frames(trim)
    while start + length <= last - frames(trim):
        ticks = range(start, start + length, step)
        counted = sum(len(inside[tick]) for tick in ticks)
        steps = moves(ticks, step)
        angles = [cmath.phase(m) for m in moves(range(start, start + length, lag), lag) if m]
        density = counted / len(ticks) / size
        speed = sum(map(abs, steps)) / len(steps) / (step / fps) if steps else None
        row = {"start": start / fps, "duration": length / fps, "density": density}
        row["flow"] = 0.0 if not counted else None if speed is None else density * speed
        row["speed"] = speed
        for order in range(1, orders + 1):
            total = sum(cmath.exp(1j * order * angle) for angle in angles)
            row[f"nu{order}"] = 1 - abs(total) / len(angles) if angles else None
        row |= {"n_headings": len(angles), "coverage": len(steps) / counted if counted else None}
        people = [(track, tick) for tick in ticks for track in inside[tick]]
        row |= courses_of(people, step, fps, len(ticks) * size, streams or {})
        rows.append(row)
        start += frames(stride or window)
    return pl.DataFrame(rows, dict.fromkeys(rows[0], pl.Float64))
