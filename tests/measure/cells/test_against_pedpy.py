"""PedPy also counts floor round a corner, so the cells near one are left out of the comparison."""

import numpy as np
import polars as pl
import pytest
import shapely

import pedfd_jax as pedfd

pedpy = pytest.importorskip("pedpy")
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::pedfd_jax.PedfdWarning")]

HERMES = {"fps": 16, "unit": "cm"}
PLACES = {
    "one way": ("corridor_uni/uo-180-180-070.txt", HERMES, (0, -0.9, 1.8, 0.9)),
    "two ways": ("corridor_bi/bi_corr_400_b_03.txt", {}, (-2, 0, 2, 4)),
    "corner": ("corner/eo-240-240-240_combined_MB.txt", HERMES, (-2.4, -2.4, 0, 0)),
    "door": ("doors/040_c_56_h-.txt", {}, (-0.4, 0.5, 0.4, 1.3)),
}
WALLS = {
    "one way": shapely.box(-3, -10, 5, 10) - shapely.box(-9, -4, 0, 4) - shapely.box(1.8, -4, 9, 4),
    "two ways": shapely.box(-10, -0.1, 10, 4.3),
    "corner": shapely.box(-2.4, -2.4, 9, 9) - shapely.box(0, 0, 10, 10),
}


def pedpys_cells(run, floor):
    """In one frame a second, without the few people who are seen beyond a wall."""
    samples = run.to_polars()
    samples = samples.filter((pl.col("frame") - pl.min("frame")) % round(run.fps) == 0)
    kept = samples.filter(shapely.contains_xy(floor, *samples["x", "y"].to_numpy().T))
    tracks = run.to_pedpy().data
    index = tracks.set_index(["id", "frame"]).index
    tracks = tracks[index.isin(kept["id", "frame"].rows())][["id", "frame", "x", "y"]]
    return kept, pedpy.compute_individual_voronoi_polygons(
        traj_data=pedpy.TrajectoryData(tracks, run.fps),
        walkable_area=pedpy.WalkableArea(floor),
        cut_off=pedpy.Cutoff(radius=1.0, quad_segments=32),
    )


@pytest.mark.parametrize("place", PLACES)
def test_cells_and_density_agree(shared, place):
    file, options, box = PLACES[place]
    run = pedfd.read_trajectories(shared / "data" / file, **options)
    floor = WALLS.get(place) or shapely.from_wkt(
        (shared / "data/doors/040_walkable.wkt").read_text()
    )
    kept, theirs = pedpys_cells(run, floor)

    polygons = theirs["polygon"].to_numpy()
    table = {name: theirs[name].to_numpy() for name in ("id", "frame")}
    table["theirs"] = shapely.area(polygons)
    table["is_convex"] = table["theirs"] > 0.9999 * shapely.area(shapely.convex_hull(polygons))
    both = pedfd.measure_people(run, floor).join(pl.DataFrame(table), ["id", "frame"])
    errors = both.filter("is_convex").select(pl.col("cell_area") / pl.col("theirs") - 1).to_series()
    assert len(errors) > 0.8 * kept.height

    area = pedfd.Area(box, walkable=floor)
    windows = pedfd.measure_windows(run, area, trim=0, voronoi=True)
    by_frame, _ = pedpy.compute_voronoi_density(
        individual_voronoi_data=theirs, measurement_area=pedpy.MeasurementArea(area.polygon)
    )
    ticks = kept["frame"].min() + round(run.fps) * np.arange(10 * windows.height)
    density = by_frame.set_index("frame")["density"].reindex(ticks, fill_value=0).mean()
    print(place, errors.abs().mean(), windows["voronoi_density"].mean() / density - 1)
    assert errors.abs().mean() < 0.002
    assert windows["voronoi_density"].mean() == pytest.approx(density, rel=0.005)
