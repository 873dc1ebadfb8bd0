"""Draws the manual's pictures of the demo's simulated data.

python scripts/draw_pictures.py
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pedfd_jax as pedfd

ROOT = Path(__file__).parents[1]


def draw_bottleneck() -> None:
    """The tracks through the door, beside its N–t curve."""
    run = pedfd.read_trajectories(ROOT / "pedfd_jax/demo/bottleneck.parquet")
    results = pedfd.analyse(run, bootstrap=0)
    throughput = results.capacities["throughput"][0]
    door = pedfd.find_floor(run).doors["door"]
    crossings = pedfd.count_crossings(run, door)

    figure, (floor, curve) = plt.subplots(
        1, 2, figsize=(8, 2.8), width_ratios=[1.4, 1], layout="constrained"
    )
    for track in run.to_polars().partition_by("id"):
        floor.plot(track["x"], track["y"], color="#0072B2", linewidth=0.5, alpha=0.35)
    floor.plot(*np.transpose(door), color="#D55E00", linewidth=3)
    floor.annotate("Door", door[1], xytext=(0, 8), textcoords="offset points", ha="center")
    floor.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    floor.set_title("Simulated tracks, and the door found in them", loc="left", fontsize=10)

    people = crossings["direction"].cum_sum().abs()
    curve.step(crossings["time"], people, where="post", color="#D55E00")
    curve.set(xlabel="Time (s)", ylabel="People who have passed")
    curve.set_title(f"N–t curve: {throughput:.2f} people a second", loc="left", fontsize=10)
    for ax in (floor, curve):
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/bottleneck.png", dpi=90)


def draw_diagram() -> None:
    """The headings of four kinds of flow, beside their diagrams."""
    study = pedfd.analyse(ROOT / "pedfd_jax/demo/study.toml", bootstrap=0)
    spread = pedfd.bootstrap_fit(study.windows, model="congested")

    figure, axes = plt.subplot_mosaic(
        [["unidirectional", "bidirectional", "curves"], ["crossing-A", "crossing-B", "curves"]],
        width_ratios=[1, 1, 2.4],
        figsize=(9.5, 4.8),
        layout="constrained",
    )
    pedfd.plot.group_curves(study, spread, ax=axes.pop("curves"))
    for group, ax in axes.items():
        pedfd.plot.heading_rose(study, group=group, ax=ax)
    figure.savefig(ROOT / "docs/diagram.png", dpi=100)


if __name__ == "__main__":
    draw_bottleneck()
    draw_diagram()
