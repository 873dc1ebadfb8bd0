"""Simulates the data of `pedfd demo` with JuPedSim, and writes them with their study file.

    pip install ".[simulate]"
    python scripts/simulate_demo.py

Each run keeps a set number of people in its scene: whoever leaves is replaced at an entrance.
That number fixes the density, so a flow type can be taken to its capacity without the ever
growing queue, and then the gridlock, that a fixed inflow ends in.

The bottleneck is no part of that study. In it, one crowd leaves a room through a door.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

import jupedsim as jps
import numpy as np
import polars as pl
import shapely

SEED = 2405
FPS = 5
STEPS_PER_FRAME = 5
WARM_UP = 15  # seconds that are simulated and not recorded
DURATION = 90  # seconds that are recorded

HALF_WIDTH = 2.0  # of every corridor, and of the square measurement area; metres
HALF_LENGTH = 8.0
RECORDED = 4.0  # half the side of the recorded square: a second's walk beyond the area
RADIUS = 0.16
SQUEEZED_RADIUS = 0.08
BLOCKED_SPEED = 0.15  # m/s
EXIT_SPEED = 0.85
TIME_GAP = 0.7  # seconds
DESIRED_SPEED = (1.34, 0.16)  # mean and standard deviation, m/s

EAST, NORTH, WEST, SOUTH = 1 + 0j, 1j, -1 + 0j, -1j
CORRIDOR = shapely.box(-HALF_LENGTH, -HALF_WIDTH, HALF_LENGTH, HALF_WIDTH)
FLOORS = {
    "corridor": CORRIDOR,
    "junction": CORRIDOR | shapely.box(-HALF_WIDTH, -HALF_LENGTH, HALF_WIDTH, HALF_LENGTH),
}

DOOR_WIDTH = 1.2
DOOR_CROWD = 150
DOOR_TIME_GAP = 0.7  # seconds; chosen for a throughput like that of real doors
ROOM = shapely.box(-10, -3, -0.5, 3)
DOORWAY = shapely.box(-0.5, -DOOR_WIDTH / 2, 0.5, DOOR_WIDTH / 2)
OUTSIDE = shapely.box(0.5, -3, 6, 3)
WAITING_AREA = shapely.box(-10, -3, -2, 3)
# Behind the door people fan out, as real ones do. With one exit, their stream looks like a passage.
EXITS = [shapely.box(5.5, y, 6, y + 0.5) for y in np.arange(-3, 3, 0.5)]
DOOR_VIEW = (-5, 4)  # the least and the greatest x that are recorded


@dataclass(frozen=True)
class Scene:
    """A flow type on one floor: its streams' directions, and the people in each of its runs."""

    group: str
    floor: str
    streams: tuple[complex, ...]
    crowds: tuple[int, ...]

    @property
    def name(self) -> str:
        return f"{self.group}-{self.floor}"


# Parallel streams also pass through the junction. Were they only ever between walls, and crossing
# streams never, the effect of walls could not be told from that of nu2.
SCENES = (
    Scene("unidirectional", "corridor", (EAST,), (12, 44, 80, 116, 160)),
    Scene("unidirectional", "junction", (EAST,), (28, 62, 100, 140)),
    Scene("bidirectional", "corridor", (EAST, WEST), (12, 42, 74, 98, 122)),
    Scene("bidirectional", "junction", (EAST, WEST), (26, 58, 86, 110)),
    Scene("crossing-A", "junction", (EAST, NORTH, WEST, SOUTH), (12, 24, 36, 48, 60, 72, 84, 96)),
    Scene("crossing-B", "junction", (EAST, NORTH), (12, 26, 40, 54, 66, 76, 84, 92)),
)


class Crowd:
    """A simulation in which everybody walks from one end of a corridor to the other."""

    def __init__(self, scene: Scene, random: np.random.Generator) -> None:
        self.scene, self.random = scene, random
        self.simulation = jps.Simulation(
            model=jps.AnticipationVelocityModel(rng_seed=int(random.integers(2**32))),
            geometry=FLOORS[scene.floor],
            dt=1 / (FPS * STEPS_PER_FRAME),
        )
        self.stage = self.simulation.add_direct_steering_stage()
        self.journey = self.simulation.add_journey(jps.JourneyDescription([self.stage]))
        self.direction: dict[int, complex] = {}
        self.before: dict[int, complex] = {}

    def refill(self, size: int) -> None:
        """Let people in where there is room, until each stream has its share of `size`."""
        share = size / len(self.scene.streams)
        for stream in self.scene.streams:
            missing = round(share) - sum(way == stream for way in self.direction.values())
            # At the start, people come over one crossing time, or they would walk as one bunch.
            tries = self.random.poisson(share / (5 * FPS))
            for _ in range(min(missing, tries)):
                self._enter(stream)

    def _enter(self, stream: complex) -> None:
        for _ in range(30):
            along = -HALF_LENGTH + self.random.uniform(0.3, 1.5)
            # People who face a counterflow set out mostly on the right, as real crowds do.
            leftmost = 0.25 if -stream in self.scene.streams else 1
            place = stream * complex(along, self.random.uniform(-1, leftmost) * (HALF_WIDTH - 0.3))
            position = (place.real, place.imag)
            if not list(self.simulation.agents_in_range(position, 2.05 * RADIUS)):
                person = jps.AnticipationVelocityModelAgentParameters(
                    position=position,
                    desired_speed=float(np.clip(self.random.normal(*DESIRED_SPEED), 0.9, 1.8)),
                    radius=RADIUS,
                    time_gap=TIME_GAP,
                    journey_id=self.journey,
                    stage_id=self.stage,
                )
                self.direction[self.simulation.add_agent(person)] = stream
                return

    def advance(self) -> list[tuple[int, float, float]]:
        """Move on by one frame. Returns everybody's id, x and y at its start."""
        rows = []
        for agent in self.simulation.agents():
            x, y = agent.position
            rows.append((agent.id, x, y))
            stream = self.direction[agent.id]
            own = complex(x, y) / stream  # along the stream, and across it
            if own.real > HALF_LENGTH - 2:
                self.simulation.mark_agent_for_removal(agent.id)
                del self.direction[agent.id]
            # A lone stream meets nothing that would make it dense, unless its exit is slow.
            if len(self.scene.streams) == 1 and own.real > RECORDED + 0.5:
                agent.model.desired_speed = EXIT_SPEED
            # Aiming straight ahead, and not at one exit point, lets lanes form and stay.
            across = own.imag
            blocked = abs(own - self.before.get(agent.id, 0)) * FPS < BLOCKED_SPEED
            self.before[agent.id] = own
            # The model alone deadlocks, so the blocked turn their shoulders and try to one side.
            if blocked:
                across += self.random.normal(0, 2)
            change = -0.01 if blocked else 0.004
            agent.model.radius = min(max(agent.model.radius + change, SQUEEZED_RADIUS), RADIUS)
            lane = min(max(across, 0.4 - HALF_WIDTH), HALF_WIDTH - 0.4)
            target = stream * complex(min(own.real + 1.5, HALF_LENGTH - 0.2), lane)
            agent.target = (target.real, target.imag)
        self.simulation.iterate(STEPS_PER_FRAME)
        return rows


def simulate(scene: Scene, size: int, random: np.random.Generator) -> pl.DataFrame:
    """One run, as id, frame, x and y in whole centimetres, around the measurement area."""
    crowd = Crowd(scene, random)
    rows = []
    for frame in range(-WARM_UP * FPS, DURATION * FPS + 1):
        crowd.refill(size)
        rows += [(person, frame, x, y) for person, x, y in crowd.advance() if frame >= 0]
    return (
        pl.DataFrame(rows, schema=["id", "frame", "x", "y"], orient="row")
        .filter(pl.max_horizontal(pl.col("x", "y").abs()) <= RECORDED)
        .select(pl.col("id").rank("dense"), "frame", (pl.col("x", "y") * 100).round())
        .cast(pl.Int16)
        .sort("id", "frame")
    )


def simulate_bottleneck() -> pl.DataFrame:
    """A crowd that queues at a door. The columns state their units, so no option is needed."""
    random = np.random.default_rng(SEED)
    simulation = jps.Simulation(
        model=jps.CollisionFreeSpeedModel(), geometry=ROOM | DOORWAY | OUTSIDE, dt=0.01
    )
    exits = [simulation.add_exit_stage(shape) for shape in EXITS]
    journeys = [simulation.add_journey(jps.JourneyDescription([stage])) for stage in exits]
    positions = jps.distribute_by_number(
        polygon=WAITING_AREA,
        number_of_agents=DOOR_CROWD,
        distance_to_agents=0.4,
        distance_to_polygon=0.2,
        seed=SEED,
    )
    for position in positions:
        chosen = random.integers(len(exits))
        person = jps.CollisionFreeSpeedModelAgentParameters(
            position=position,
            desired_speed=float(np.clip(random.normal(*DESIRED_SPEED), 0.9, 1.8)),
            radius=RADIUS,
            time_gap=DOOR_TIME_GAP,
            journey_id=journeys[chosen],
            stage_id=exits[chosen],
        )
        simulation.add_agent(person)

    rows = []
    for frame in range(2 * DURATION * FPS):
        rows += [(agent.id, frame / FPS, *agent.position) for agent in simulation.agents()]
        simulation.iterate(round(1 / FPS / simulation.delta_time()))
    if simulation.agent_count():
        raise RuntimeError("The crowd is stuck in the door.")
    return (
        pl.DataFrame(rows, schema=["id", "time_s", "x", "y"], orient="row")
        .filter(pl.col("x").is_between(*DOOR_VIEW))
        .select(
            pl.col("id").rank("dense").cast(pl.Int16),
            "time_s",
            (pl.col("x", "y") * 100).round().cast(pl.Int16).name.suffix("_cm"),
        )
        .sort("id", "time_s")
    )


def write_run(run: pl.DataFrame, path: Path) -> None:
    run.write_parquet(path, compression="zstd", compression_level=19, statistics=False)
    print(f"{path.name}: {run.height:,} rows, {path.stat().st_size:,} bytes")


def study_entry(scene: Scene) -> str:
    """The [[runs]] entry of one scene."""
    return f"""
[[runs]]
files = "{scene.name}-*.parquet"
group = "{scene.group}"
fps = {FPS}
unit = "cm"
area = {[-HALF_WIDTH, -HALF_WIDTH, HALF_WIDTH, HALF_WIDTH]}
walkable = "{FLOORS[scene.floor].simplify(0).wkt}"
"""


STUDY_HEAD = """\
# Simulated with JuPedSim's anticipation velocity model by scripts/simulate_demo.py, which also
# writes this file. Nobody really walked these tracks, and their capacities follow from the
# script's settings. A file's number is the size of its crowd.

title = "Four flow types, simulated with JuPedSim"
simulated = true

[measure]
window = 10
stride = 2
trim = 2  # the runs were recorded after a warm-up
"""


def main() -> None:
    parser = argparse.ArgumentParser(description="Simulate the data of `pedfd demo`.")
    parser.add_argument("--out", type=Path, default=Path(__file__).parents[1] / "pedfd_jax/demo")
    folder = parser.parse_args().out
    folder.mkdir(parents=True, exist_ok=True)
    for number, scene in enumerate(SCENES):
        for size in scene.crowds:
            run = simulate(scene, size, np.random.default_rng([SEED, number, size]))
            write_run(run, folder / f"{scene.name}-{size:03}.parquet")
    write_run(simulate_bottleneck(), folder / "bottleneck.parquet")
    (folder / "study.toml").write_text(STUDY_HEAD + "".join(map(study_entry, SCENES)))


if __name__ == "__main__":
    main()
