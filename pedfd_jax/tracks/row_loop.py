"""The compiled loop that takes a run's rows, applies the rules of tracks, and writes tiles.

These are the rules. A row with no position is skipped, and so is one that repeats or doubles the
row before it. A gap of up to `max_gap` is filled on the straight line. A longer gap or a jump ends
the track, and the person goes on in a new one.

For example, a person has rows in the frames 0, 1, 2, 5, 6, 40 and 41, at 10 fps with `max_gap` 1 s.
The rows from 0 to 6 are one *segment*: rows in which a track simply goes on. The loop finds the end
of that segment, and then writes its positions at the wanted ticks, which may include 3 and 4. The
gap before frame 40 ends the track, and the last two rows are a segment of a second track.

Positions are first written to the person's *open tile*, of which there is one for each tiling. When
it is full, or when the track ends, it is copied to the finished tiles. `tiles.py` explains ticks,
tiles and tilings.

`take_rows`, at the end of this file, is the loop, and `cleanup.py` calls it. The loop cannot make
an array or raise an error, so it works in arrays that it is given, and returns why it has stopped.
From one chunk to the next it needs only the last sample and the open tiles of those who may go on.

It notes the row at which each person's last segment begins, which for most is their first row. So a
later pass over rows that are kept in memory reads only those at the ticks.

The compiled code is kept on disk until the package is edited. See `runtime/compiled_loops.py`.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pedfd_jax.engine.measuring.jumps import FASTEST_WALK, JUMP_METRES, leap_is_jump
from pedfd_jax.runtime.compiled_loops import compiled, part_of_loop

_DOUBLE_METRES = 1.0
"""A second position in one frame that is nearer than this is a double detection."""
MAX_FRAMES_A_CHUNK = 2**27
"""The most frames that the tracks of one chunk may cover, with their gaps filled."""
FRAME_TOLERANCE = 1e-3
"""Frames that differ by no more than this are equal. Unix time in float64 is off by 2.4e-7 s."""
_ROWS_TO_SCAN = 8
"""Among so few rows, looking at each is quicker than a binary search."""


# The reasons why the loop stops.
DONE = 0
"""All rows are taken."""
TILES_FULL = 1
"""There is no room for another finished tile. Given new room, the loop goes on where it was."""
BEFORE_FIRST_FRAME = 2
"""A row is earlier than what was taken for the run's first frame."""
TOO_LATE = 3
"""A row is later than `TrackRules.last_allowed`."""
OUT_OF_ORDER = 4
"""A row is earlier than the same person's previous row."""
TWO_POSITIONS = 5
"""A person has two positions in one frame, which are far apart."""
TOO_MANY_FRAMES = 6
"""The chunk covers more than `MAX_FRAMES_A_CHUNK`."""
OFF_THE_CLOCK = 7
"""A time lies between the frames of an even clock. That shows before the loop is called."""

# The loop keeps its state in NumPy records, which it can change in place. Frames in them are
# counted from the run's first frame, and positions are in metres.

PERSON = np.dtype(
    [
        ("id", np.int64),
        ("next_row", np.int64),  # The first of their rows in the chunk that is not yet taken.
        ("stop_row", np.int64),  # The row after their last one in the chunk.
        ("last_segment", np.int64),  # Their rows from this one on are known to be one segment.
        ("may_go_on", np.int64),  # 1 if their track may go on in the next chunk, and otherwise 0.
        ("buffer", np.int64),  # Which buffer holds their open tiles.
        ("first_frame", np.float64),  # The frame of their first sample.
        ("frame", np.float64),  # That of their latest sample. It is minus infinity until then.
        ("x", np.float64),  # The position of their latest sample.
        ("y", np.float64),
        ("vx", np.float64),  # The move to that sample, in m/s. It is NaN if a gap came before.
        ("vy", np.float64),
        ("has_jumped", np.int64),  # 1 if that move was a jump, and otherwise 0.
        ("speed_frame", np.float64),  # The sample from which their next speed is measured.
        ("speed_x", np.float64),
        ("speed_y", np.float64),
    ],
    align=True,
)

OPEN_TILE = np.dtype(
    [
        ("track_start", np.int64),  # The first tick of the track.
        ("first", np.int64),  # The tile's first tick, after its margin.
        ("next_tick", np.int64),  # The first tick whose position is not yet written.
    ],
    align=True,
)

TILING = np.dtype(
    [
        ("ticks", np.int64),  # The first seven fields are those of `tiles.Tiling`.
        ("behind", np.int64),
        ("ahead", np.int64),
        ("align", np.int64),
        ("origin", np.float64),
        ("spacing", np.float64),
        ("within", np.float64, 4),
        ("begin", np.int64),  # The first tick that this pass counts.
        ("end", np.int64),  # The tick after the last one that it counts.
        ("finished", np.int64),  # How many finished tiles there are at present.
    ],
    align=True,
)

COUNTERS = np.dtype(
    [
        ("missing", np.int64),  # The first six fields are those of `RunStatistics`.
        ("repeated", np.int64),
        ("doubled", np.int64),
        ("filled", np.int64),
        ("tracks", np.int64),
        ("jumps", np.int64),
        ("doubled_id", np.int64),  # Whose the first double detection was, and in which frame.
        ("doubled_frame", np.float64),
        ("chunk_speeds", np.int64),  # How many speeds were measured in this chunk.
        ("chunk_frames", np.int64),  # How many frames the tracks of this chunk cover.
        ("min_x", np.float64),  # The box around all positions so far.
        ("min_y", np.float64),
        ("max_x", np.float64),
        ("max_y", np.float64),
    ],
    align=True,
)

Record = Any
"""One item of an array that has one of the four types above."""


class TrackRules(NamedTuple):
    """The settings of the loop. All frames but `first_frame` are counted from `first_frame`."""

    first_frame: int
    """The run's first frame, as the rows number it."""
    last_allowed: float
    """The latest frame that a row may have."""
    fps: float
    """Frames a second."""
    max_gap: float
    """The longest step from one sample to the next that does not end a track, in frames."""
    whole_frames: bool
    """False if the rows have uneven times, and so lie between frames."""
    speed_frames: float
    """A speed is measured over at least so many frames, so that a tracker's noise adds little."""
    owned_after: float
    """Only the rows after this frame are counted."""
    owned_until: float
    """Only the rows up to this frame are counted."""
    only_tiles: bool
    """Whether an earlier pass has checked these same rows, and has all the statistics."""


class TrackRows(NamedTuple):
    """Rows of a chunk, in which each person's are together."""

    frame: NDArray[Any]
    """As the file numbers them, and not counted from the run's first frame."""
    x: NDArray[np.float64]
    y: NDArray[np.float64]


class TileBuffers(NamedTuple):
    """The arrays into which the loop writes tiles."""

    tilings: NDArray[Any]
    """A `TILING` record for each tiling."""
    open_tiles: NDArray[Any]
    """`OPEN_TILE` records, with the axes (buffer, tiling)."""
    open_points: NDArray[np.float64]
    """The positions in the open tiles, with the axes (buffer, tiling, x or y, tick)."""
    finished_points: NDArray[np.float64]
    """The positions in the finished tiles, with the axes (tiling, x or y, tile after tile)."""
    finished_fields: NDArray[np.int64]
    """The other fields of `tiles.Tiles`, with the axes (tiling, field, tile)."""


# Segments.


part_of_loop(leap_is_jump)


@part_of_loop
def _is_leap(rules: TrackRules, step: float, dx: float, dy: float) -> bool:
    """Whether a move that takes `step` frames is both long, and too fast for somebody who walks."""
    square = dx * dx + dy * dy
    return square > JUMP_METRES**2 and math.sqrt(square) * rules.fps > FASTEST_WALK * step


@part_of_loop
def _is_jump(rules: TrackRules, person: Record, step: float, x: float, y: float) -> bool:
    """Whether a person cannot have come to this position, `step` frames after their latest."""
    dx, dy = x - person["x"], y - person["y"]
    if not _is_leap(rules, step, dx, dy):
        return False
    vx, vy = dx * rules.fps / step, dy * rules.fps / step
    speed = math.hypot(vx, vy)
    speed_before = math.hypot(person["vx"], person["vy"])
    change = math.hypot(vx - person["vx"], vy - person["vy"])
    return leap_is_jump(speed, speed_before, change, person["has_jumped"] != 0)


@part_of_loop
def _is_owned(rules: TrackRules, frame: float) -> bool:
    """Whether this pass counts the frame. A pass over a whole run counts all of them."""
    return rules.owned_after < frame <= rules.owned_until


@part_of_loop
def _scan_segment(rows: TrackRows, rules: TrackRules, counters: Record) -> int:
    """How many of these rows follow one another with no long gap, leap or missing position.

    Those rows are also added to the box around all positions.
    """
    frame = rows.frame[0]
    x, y = rows.x[0], rows.y[0]
    min_x, min_y = x, y
    max_x, max_y = x, y
    length = 1
    for next_frame, next_x, next_y in zip(rows.frame[1:], rows.x[1:], rows.y[1:]):  # noqa: B905
        step = next_frame - frame
        dx, dy = next_x - x, next_y - y
        # Nearly every row passes this quick test. A missing position is NaN, and fails it.
        is_short_move = dx * dx + dy * dy <= JUMP_METRES**2
        if step != 1 or not is_short_move:
            goes_on = 0 < step <= rules.max_gap and math.isfinite(dx + dy)
            if not goes_on or _is_leap(rules, step, dx, dy):
                break
        frame = next_frame
        x, y = next_x, next_y
        min_x, min_y = min(min_x, x), min(min_y, y)
        max_x, max_y = max(max_x, x), max(max_y, y)
        length += 1
    counters["min_x"] = min(counters["min_x"], min_x)
    counters["min_y"] = min(counters["min_y"], min_y)
    counters["max_x"] = max(counters["max_x"], max_x)
    counters["max_y"] = max(counters["max_y"], max_y)
    return length


@part_of_loop
def _note_move(rules: TrackRules, person: Record, step: float, x: float, y: float) -> None:
    """Remember the move from a person's latest sample to this position, `step` frames later."""
    person["vx"] = (x - person["x"]) * rules.fps / step
    person["vy"] = (y - person["y"]) * rules.fps / step
    person["has_jumped"] = False


@part_of_loop
def _move_to_end(rules: TrackRules, person: Record, segment: TrackRows) -> None:
    """Make the segment's last row the person's latest sample."""
    if len(segment.frame) > 1:
        person["frame"] = float(segment.frame[-2] - rules.first_frame)
        person["x"], person["y"] = segment.x[-2], segment.y[-2]
    frame = float(segment.frame[-1] - rules.first_frame)
    is_first_of_track = frame - person["frame"] < FRAME_TOLERANCE
    if not is_first_of_track:
        _note_move(rules, person, frame - person["frame"], segment.x[-1], segment.y[-1])
    person["frame"] = frame
    person["x"], person["y"] = segment.x[-1], segment.y[-1]


@part_of_loop
def _count_double(counters: Record, person: Record, frame: float) -> None:
    if counters["doubled"] == 0:
        counters["doubled_id"] = person["id"]
        counters["doubled_frame"] = frame
    counters["doubled"] += 1


@part_of_loop
def _count_filled_frames(
    segment: TrackRows, rules: TrackRules, person: Record, counters: Record
) -> None:
    """Count the frames that have no row, from the person's latest sample to the segment's end."""
    previous = person["frame"]
    frames = float(segment.frame[-1] - rules.first_frame) - previous
    if not rules.whole_frames or frames <= len(segment.frame):
        return
    for row in range(len(segment.frame)):
        frame = float(segment.frame[row] - rules.first_frame)
        if frame - previous > 1 and _is_owned(rules, frame):
            counters["filled"] += int(frame - previous) - 1
        previous = frame


@part_of_loop
def _measure_speeds(
    segment: TrackRows,
    rules: TrackRules,
    person: Record,
    counters: Record,
    squared_speeds: NDArray[np.float64],
) -> None:
    """Measure a speed about every `speed_frames`, and append its square to `squared_speeds`."""
    length = len(segment.frame)
    frames = float(segment.frame[-1] - rules.first_frame) - person["frame"]
    rows_a_speed = 1
    if frames > 0:
        rows_a_speed = math.ceil(rules.speed_frames * length / frames)
        rows_a_speed = max(1, min(rows_a_speed, length))
    first_row = (length - 1) % rows_a_speed  # So the segment's last row is one of those taken.
    for row in range(first_row, length, rows_a_speed):
        frame = float(segment.frame[row] - rules.first_frame)
        x, y = segment.x[row], segment.y[row]
        duration = frame - person["speed_frame"]
        if duration >= rules.speed_frames:
            if _is_owned(rules, frame):
                squared_distance = (x - person["speed_x"]) ** 2 + (y - person["speed_y"]) ** 2
                squared_speeds[counters["chunk_speeds"]] = squared_distance / duration**2
                counters["chunk_speeds"] += 1
            person["speed_frame"] = frame
            person["speed_x"], person["speed_y"] = x, y


# Tiles.


@part_of_loop
def _copy(source: NDArray[np.float64], target: NDArray[np.float64]) -> None:
    """Copy `source` to the start of `target`. Assigning to a slice might make a new array."""
    for index in range(len(source)):
        target[index] = source[index]


@part_of_loop
def _enters_box(
    points: NDArray[np.float64], start: int, stop: int, box: NDArray[np.float64]
) -> bool:
    """Whether any of a tile's positions from `start` to before `stop` lies in a box."""
    for index in range(start, stop):
        if box[0] <= points[0, index] <= box[2] and box[1] <= points[1, index] <= box[3]:
            return True
    return False


@part_of_loop
def _finish_tile(buffers: TileBuffers, person: Record, tiling_index: int) -> bool:
    """Finish a person's open tile, and open the next one. Returns False if there is no room."""
    tiling = buffers.tilings[tiling_index]
    tile = buffers.open_tiles[person["buffer"], tiling_index]
    points = buffers.open_points[person["buffer"], tiling_index]
    place = tiling["finished"]
    if place == buffers.finished_fields.shape[2]:
        return False

    width = tiling["behind"] + tiling["ticks"] + tiling["ahead"]
    # A tile counts those of its ticks that belong both to the track and to this pass.
    begin = max(tile["first"], tile["track_start"], tiling["begin"])
    end = min(tile["first"] + tiling["ticks"], tile["next_tick"], tiling["end"])
    offset = tiling["behind"] - tile["first"]
    if begin < end and _enters_box(points, begin + offset, end + offset, tiling["within"]):
        # These are in the order of the fields of `tiles.Tiles`.
        values = (person["id"], tile["track_start"], tile["first"], begin, end, tile["next_tick"])
        for field, value in enumerate(values):
            buffers.finished_fields[tiling_index, field, place] = value
        for axis in range(2):
            target = buffers.finished_points[tiling_index, axis, place * width :]
            _copy(points[axis, :width], target)
        tiling["finished"] += 1

    # The next tile overlaps this one by the two margins, so it begins with the last positions.
    for axis in range(2):
        _copy(points[axis, tiling["ticks"] : width], points[axis])
    tile["first"] += tiling["ticks"]
    return True


@part_of_loop
def _begin_track(buffers: TileBuffers, person: Record, frame: float) -> None:
    """Open a tile of each tiling, for a track that begins at this frame."""
    for tiling_index in range(len(buffers.tilings)):
        tiling = buffers.tilings[tiling_index]
        tile = buffers.open_tiles[person["buffer"], tiling_index]
        tick = math.ceil((frame - FRAME_TOLERANCE - tiling["origin"]) / tiling["spacing"])
        tile["track_start"] = tick
        tile["next_tick"] = tick
        tile["first"] = tick - tick % tiling["align"]


@part_of_loop
def _end_track(buffers: TileBuffers, person: Record) -> bool:
    """Finish all of a person's open tiles. Returns False if there is no room for them."""
    for tiling_index in range(len(buffers.tilings)):
        tile = buffers.open_tiles[person["buffer"], tiling_index]
        while tile["first"] < tile["next_tick"]:
            if not _finish_tile(buffers, person, tiling_index):
                return False
    return True


@part_of_loop
def _whole_if_near(frame: float) -> float:
    """The nearest whole frame if it is within the tolerance, or else the frame as it is."""
    whole = float(math.floor(frame + 0.5))
    return whole if abs(frame - whole) <= FRAME_TOLERANCE else frame


@part_of_loop
def _row_shortly_before(segment: TrackRows, first_frame: int, frame: float) -> int:
    """A row that is at most a few rows before this frame, found by binary search."""
    low = 0
    high = len(segment.frame) - 1
    while high - low > _ROWS_TO_SCAN:
        middle = (low + high) // 2
        if segment.frame[middle] - first_frame < frame - FRAME_TOLERANCE:
            low = middle
        else:
            high = middle
    return low


@part_of_loop
def _interpolate(
    segment: TrackRows,
    first_frame: int,
    person: Record,
    start: float,
    spacing: float,
    xs: NDArray[np.float64],
    ys: NDArray[np.float64],
) -> None:
    """Fill `xs` and `ys` with the positions at the frames `start`, `start + spacing`, and so on.

    Between two samples, a position lies on the straight line. The sample before the segment's
    first row is the person's latest.
    """
    row = _row_shortly_before(segment, first_frame, start)
    for index in range(len(xs)):
        wanted = start + index * spacing
        earliest = wanted - FRAME_TOLERANCE
        while row + 1 < len(segment.frame) and segment.frame[row] - first_frame < earliest:
            row += 1
        frame = float(segment.frame[row] - first_frame)
        x, y = segment.x[row], segment.y[row]
        if wanted + FRAME_TOLERANCE < frame:
            if row > 0:
                previous = float(segment.frame[row - 1] - first_frame)
                previous_x, previous_y = segment.x[row - 1], segment.y[row - 1]
            else:
                previous = person["frame"]
                previous_x, previous_y = person["x"], person["y"]
            previous = _whole_if_near(previous)
            share = (wanted - previous) / (_whole_if_near(frame) - previous)
            x = previous_x + share * (x - previous_x)
            y = previous_y + share * (y - previous_y)
        xs[index], ys[index] = x, y


@part_of_loop
def _write_segment(
    buffers: TileBuffers, person: Record, segment: TrackRows, rules: TrackRules
) -> bool:
    """Write the positions at all ticks up to the segment's end. Returns False if room runs out."""
    last_frame = float(segment.frame[-1] - rules.first_frame)
    steps = len(segment.frame) - 1
    has_every_frame = rules.whole_frames and segment.frame[-1] - segment.frame[0] == steps
    for tiling_index in range(len(buffers.tilings)):
        tiling = buffers.tilings[tiling_index]
        tile = buffers.open_tiles[person["buffer"], tiling_index]
        points = buffers.open_points[person["buffer"], tiling_index]
        spacing = tiling["spacing"]
        stop_tick = math.floor((last_frame + FRAME_TOLERANCE - tiling["origin"]) / spacing) + 1

        while tile["next_tick"] < stop_tick:
            tick_when_full = tile["first"] + tiling["ticks"] + tiling["ahead"]
            if tile["next_tick"] == tick_when_full:
                if not _finish_tile(buffers, person, tiling_index):
                    return False
                continue

            count = min(stop_tick, tick_when_full) - tile["next_tick"]
            offset = tiling["behind"] + tile["next_tick"] - tile["first"]
            xs = points[0, offset : offset + count]
            ys = points[1, offset : offset + count]
            start = tiling["origin"] + tile["next_tick"] * spacing
            start_row = start - (segment.frame[0] - rules.first_frame)
            starts_on_a_row = has_every_frame and start_row >= 0 and start_row == int(start_row)
            if starts_on_a_row and spacing == int(spacing):
                # Every tick has its own row. An unsigned index spares Numba a test of its sign.
                for index in range(count):
                    row = np.uint64(int(start_row) + index * int(spacing))
                    xs[index], ys[index] = segment.x[row], segment.y[row]
            else:
                _interpolate(segment, rules.first_frame, person, start, spacing, xs, ys)
            tile["next_tick"] += count
    return True


# The loop.


@compiled
def take_rows(
    people: NDArray[Any],
    chunk: TrackRows,
    rules: TrackRules,
    buffers: TileBuffers,
    counters: Record,
    squared_speeds: NDArray[np.float64],
) -> tuple[int, int]:
    """Take the rows of one person after the other, and write their tracks into tiles.

    Args:
        people: A `PERSON` record for each person. The loop updates them.
        chunk: The rows to which those records point.
        rules: The settings.
        buffers: The tiles, which the loop writes.
        counters: A `COUNTERS` record, which the loop updates.
        squared_speeds: Room for the speeds that the loop measures, as (metres a frame) squared.

    Returns:
        The reason why the loop has stopped, and how many people it has finished. If a row is at
        fault, it is the `next_row` of the first person who is not finished.
    """
    for finished, person in enumerate(people):
        while person["next_row"] < person["stop_row"]:
            row = person["next_row"]
            frame = float(chunk.frame[row] - rules.first_frame)
            x, y = chunk.x[row], chunk.y[row]
            step = frame - person["frame"]
            is_owned = _is_owned(rules, frame)

            # Skip this row, or stop at it, if it cannot begin a segment.
            if not (math.isfinite(x) and math.isfinite(y)):
                if is_owned:
                    counters["missing"] += 1
                person["next_row"] += 1
                continue
            if not 0 <= frame <= rules.last_allowed:
                if chunk.frame[row] < rules.first_frame:
                    return BEFORE_FIRST_FRAME, finished
                return TOO_LATE, finished
            if step < 0:
                return OUT_OF_ORDER, finished
            if step == 0:
                apart = math.hypot(x - person["x"], y - person["y"])
                if apart >= _DOUBLE_METRES:
                    return TWO_POSITIONS, finished
                if is_owned and apart == 0:
                    counters["repeated"] += 1
                elif is_owned:
                    _count_double(counters, person, chunk.frame[row])
                person["next_row"] += 1
                continue

            # Begin a track for a new person, after a long gap, or after a jump.
            is_new = step == math.inf
            follows_gap = is_new or step > rules.max_gap
            if follows_gap or _is_jump(rules, person, step, x, y):
                if is_new:
                    person["first_frame"] = frame
                    person["speed_frame"] = frame
                    person["speed_x"], person["speed_y"] = x, y
                elif not _end_track(buffers, person):
                    return TILES_FULL, finished
                _begin_track(buffers, person, frame)
                if is_owned:
                    counters["tracks"] += 1
                    if not follows_gap:
                        counters["jumps"] += 1
                _note_move(rules, person, math.nan if follows_gap else step, x, y)
                person["has_jumped"] = not follows_gap
                # Pretend that they were here a moment ago, so that the track simply goes on from
                # this row, even if the loop has to stop and comes back to it.
                person["frame"] = frame - FRAME_TOLERANCE / 2
                person["x"], person["y"] = x, y

            # Find the segment that begins at this row.
            stop = person["stop_row"]
            if row < person["last_segment"]:
                remaining = TrackRows(chunk.frame[row:stop], chunk.x[row:stop], chunk.y[row:stop])
                stop = row + _scan_segment(remaining, rules, counters)
            if stop == person["stop_row"]:
                person["last_segment"] = row
            segment = TrackRows(chunk.frame[row:stop], chunk.x[row:stop], chunk.y[row:stop])
            last_frame = float(segment.frame[-1] - rules.first_frame)
            if not 0 <= last_frame <= rules.last_allowed:
                person["next_row"] = stop - 1
                return TOO_LATE, finished
            chunk_frames = counters["chunk_frames"] + int(last_frame - person["frame"])
            if chunk_frames > MAX_FRAMES_A_CHUNK:
                return TOO_MANY_FRAMES, finished

            # Write the segment, and count it only then, so that nothing is counted twice.
            if not _write_segment(buffers, person, segment, rules):
                return TILES_FULL, finished
            if not rules.only_tiles:
                _count_filled_frames(segment, rules, person, counters)
                _measure_speeds(segment, rules, person, counters, squared_speeds)
            counters["chunk_frames"] = chunk_frames
            _move_to_end(rules, person, segment)
            person["next_row"] = stop

        has_track = person["frame"] > -math.inf
        if has_track and not person["may_go_on"] and not _end_track(buffers, person):
            return TILES_FULL, finished
    return DONE, len(people)
