from itertools import combinations

import numpy as np
import polars as pl
import pytest
import shapely
from polars.testing import assert_frame_equal

import pedfd_jax as pedfd
from pedfd_jax.analysis.trips import share_that_breaks_off

pytestmark = pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")
AREAS = {"west": (2, 0, 4, 3), "east": (10, 0, 14, 3)}


def track(person, start, x_at_times):
    """Somebody who is at these x at these seconds from `start`, at 10 fps."""
    times, x = zip(*x_at_times.items(), strict=True)
    steps = np.arange(round(10 * times[-1]) + 1)
    columns = {"id": person, "frame": 10 * start + steps, "x": np.interp(steps / 10, times, x)}
    return pl.DataFrame(columns).with_columns(y=1.0)


def analysed(*tracks, **options):
    settings = {"fps": 10, "unit": "m", "areas": AREAS, "trim": 0, "window": 2, "bootstrap": 0}
    return pedfd.analyse(pl.concat(tracks), **settings | options)


def stays(results):
    return [
        (person, area, pytest.approx(enter, abs=0.06), pytest.approx(leave, abs=0.06), cut)
        for person, area, enter, leave, cut in results.visits[:, 1:6].rows()
    ]


def test_each_stay_is_a_row_and_one_that_a_track_cuts_is_marked():
    results = analysed(track(1, 0, {0: 0, 16: 16}), track(2, 30, {0: 3, 9: 12}))
    assert results.visits.columns[:5] == ["run", "id", "area", "enter", "leave"]
    assert stays(results) == [
        (1, "west", 2, 4, False),
        (1, "east", 10, 14, False),
        (2, "west", 30, 31, True),
        (2, "east", 37, 39, True),
    ]


def test_swaying_on_an_edge_is_one_visit_and_coming_back_is_two():
    sways = {0: 0, 2: 2, 3: 2.1, 13: 1.8, 23: 2.1, 33: 1.9, 34: 2.1, 36: -0.1}
    returns = {0: 0, 3: 3, 5: 1, 7: 3, 10: 6}
    results = analysed(track(1, 0, sways), track(2, 100, returns))
    assert stays(results) == [
        (1, "west", 2, 34.05, False),
        (2, "west", 102, 104, False),
        (2, "west", 106, 108, False),
    ]


def test_an_area_may_be_any_polygon():
    triangle = shapely.Polygon([(2, 0), (6, 0), (2, 2)])
    results = analysed(track(1, 0, {0: 0, 16: 16}), areas={"triangle": triangle})
    assert stays(results) == [(1, "triangle", 2, 4, False)]


def test_trips_go_from_each_place_to_each_later_one():
    eastwards = [track(n, 20 * n, {0: 0, 16 / speed: 16}) for n, speed in enumerate([1, 1, 2, 0.5])]
    westwards = track(9, 200, {0: 16, 16: 0})
    results = analysed(*eastwards, westwards, lines={"gate": (7, 0, 7, 3)})
    trips = {row[:2]: row[2:5] for row in results.trips.rows()}
    assert trips["west", "east"] == pytest.approx((4, 6, np.quantile([6, 6, 3, 12], 0.95)), abs=0.1)
    assert trips["west", "gate"][:2] == pytest.approx((4, 3), abs=0.1)
    assert trips["east", "west"] == pytest.approx((1, 6, 6), abs=0.1)
    assert len(trips) == 6


def test_nobody_is_followed_from_one_track_to_the_next():
    results = analysed(track(1, 0, {0: 0, 5: 5}), track(1, 20, {0: 6, 10: 16}))
    assert results.visits["track"].to_list() == [0, 1]
    assert results.trips.is_empty()


def test_a_grid_has_no_visits():
    results = analysed(track(1, 0, {0: 0, 16: 16}), areas=None, grid=2)
    assert results.visits.is_empty() and results.trips.is_empty()


@pytest.mark.slow
def test_the_page_has_the_tables_and_the_share_that_breaks_off(tmp_path):
    tracks = [track(n, n, {0: 0, 7: 7} if n % 4 == 1 else {0: 0, 16: 16}) for n in range(200)]
    results = analysed(*tracks)
    page = results.save(tmp_path).read_text()
    assert "Who goes where" in page and "<b>25%</b> break off" in page
    assert results.trips["origin", "destination", "people"].rows() == [("west", "east", 150)]
    opened = pedfd.open_results(tmp_path)
    assert_frame_equal(opened.visits, results.visits)
    assert_frame_equal(opened.trips, results.trips)


def test_places_that_touch_or_overlap_have_their_trips():
    walkers = [track(n, 20 * n, {0: n / 100, 13: 16}) for n in range(10)]
    areas = {"a": (2, 0, 6, 3), "overlaps": (5, 0, 9, 3), "touches": (9, 0, 12, 3)}
    results = analysed(*walkers, areas=areas, lines={"edge": (9, 0, 9, 3)})
    people = {row[:2]: row[2] for row in results.trips.rows()}
    assert people == dict.fromkeys(combinations(["a", "overlaps", "edge", "touches"], 2), 10)
    assert results.trips["median_time"].min() == 0


def test_tracks_break_off_in_a_blind_strip():
    seen = [track(n, n, {0: 0, 16: 16}).filter(~pl.col("x").is_between(5, 9)) for n in range(20)]
    assert share_that_breaks_off(analysed(*seen).analysis.measured) == 0.5
