"""Everything that is worked out from a measured study. Python, the terminal and the page show it.

Each part is worked out when it is first asked for, and then kept. So the page can draw the floors
while the models are still to be fitted, and a program that wants only the capacities fits none.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import polars as pl

from pedfd_jax.analysis.capacity.of_places import PlaceCapacity, capacities_of_places
from pedfd_jax.analysis.capacity.of_study import StudyCapacities, find_capacities, in_main_areas
from pedfd_jax.analysis.capacity.peak import TOO_FEW
from pedfd_jax.analysis.capacity.roles import find_roles
from pedfd_jax.analysis.capacity.sums import occupied_windows, sum_windows
from pedfd_jax.analysis.capacity.waiting import waiting_areas
from pedfd_jax.analysis.comparison.diagrams import ComparedDiagrams, compare_groups
from pedfd_jax.analysis.lines import LineCount, count_lines
from pedfd_jax.analysis.sites.floors import Slivers, find_slivers, floors, without_slivers
from pedfd_jax.analysis.sites.site import Site
from pedfd_jax.analysis.trips import find_trips
from pedfd_jax.analysis.window_sample import WindowSample, sample_windows
from pedfd_jax.measure.records import MeasuredStudy, RunRecord
from pedfd_jax.options import ForResampling, Spelling, current_spelling
from pedfd_jax.read.tables.windows_file import MAP_ONLY, without_map_only
from pedfd_jax.runtime.cluster import Pool

if TYPE_CHECKING:
    from pedfd_jax.analysis.study_models import StudyModels
    from pedfd_jax.engine.solver.batches import Progress


class StudySize(NamedTuple):
    """How many runs, groups and windows the windows table has."""

    runs: int
    groups: int
    windows: int


@dataclass
class StudyAnalysis:
    """A measured study, with all its answers."""

    measured: MeasuredStudy
    resampling: ForResampling = field(default_factory=ForResampling)
    every_model: bool = True
    """If not, only the models that the windows can support are resampled and compared."""
    bootstrap_asked: bool = True
    """If not, the fits to a long table have only their clustered errors."""
    device: str | None = None
    choices: list[str] = field(default_factory=list)
    """Sentences on the settings that were chosen for the user."""
    spelling: Spelling = field(default_factory=current_spelling)
    """How advice spells the options."""

    @cached_property
    def size(self) -> StudySize:
        """The numbers of runs, groups and windows."""
        runs = self.measured.scan().group_by("run", "group").len().collect(engine="streaming")
        return StudySize(runs["run"].n_unique(), runs["group"].n_unique(), int(runs["len"].sum()))

    @cached_property
    def slivers(self) -> list[Slivers]:
        """The cells that walls cut too small to count."""
        return find_slivers(self.measured.runs)

    @property
    def counted_windows(self) -> pl.LazyFrame:
        """The windows that capacities, models and diagrams rest on."""
        return without_map_only(without_slivers(self.measured, self.slivers))

    @cached_property
    def capacities(self) -> StudyCapacities:
        """What the windows show with no model."""
        resampling = self.resampling
        roles = find_roles(self.measured.runs, self.lines)
        return find_capacities(self.counted_windows, resampling.bootstrap, resampling.seed, roles)

    @cached_property
    def place_capacities(self) -> list[PlaceCapacity]:
        """The capacity of each passage, junction, door and area. The first is the headline."""
        runs = self.measured.runs
        return capacities_of_places(runs, self.capacities, self.lines, self.counted_windows)

    @cached_property
    def traffic(self) -> pl.DataFrame:
        """Those windows of the sample that the groups' capacities rest on."""
        capacities = self.capacities
        windows = self.sample.windows.join(
            capacities.left_out, ["group", "area"], "anti", maintain_order="left"
        )
        return in_main_areas(windows, capacities.main_areas)

    @cached_property
    def diagrams(self) -> ComparedDiagrams | None:
        """Each group's diagram against the first group's. None if fewer than two have one."""
        in_order = dict.fromkeys(run.group for run in self.measured.runs)
        why = pl.col("why")
        with_diagram = self.capacities.by_group.filter(why.is_null() | (why == TOO_FEW))["group"]
        groups = [group for group in in_order if group in with_diagram]
        if len(groups) < 2:
            return None
        windows = self.traffic.filter(pl.col("group").is_in(groups))
        return compare_groups(windows, groups, self.resampling.bootstrap, self.resampling.seed)

    @cached_property
    def sites(self) -> list[Site]:
        """Each group's runs on each floor. Where they have cells for maps, it is in those."""
        return self._sites_of([run.as_map() for run in self.measured.runs])

    @cached_property
    def sites_beside_maps(self) -> list[Site]:
        """The same for the named areas of the runs that also have cells."""
        return self._sites_of([run for run in self.measured.runs if run.as_map() is not run])

    def _sites_of(self, runs: list[RunRecord]) -> list[Site]:
        return [Site(self.measured, floor, self._waiting) for floor in floors(runs, by_group=True)]

    @cached_property
    def _waiting(self) -> pl.DataFrame:
        """The areas in which people wait, with the cells that are only for maps."""
        windows = self.measured.scan()
        if MAP_ONLY not in windows.collect_schema():
            return self.capacities.waiting
        slivers = find_slivers([run.as_map() for run in self.measured.runs])
        cells = without_slivers(self.measured, slivers).filter(MAP_ONLY)
        return pl.concat(
            [self.capacities.waiting, waiting_areas(sum_windows(occupied_windows(cells)))]
        )

    @property
    def sites_with_findings(self) -> list[Site]:
        """The sites for which the page can say when or where it was busy."""
        return [site for site in self.sites if site.has_times_or_areas]

    @property
    def busy_sites(self) -> list[Site]:
        """Those of them for which it is worth saying.

        Beside a passage or a door, the cells of a short experiment add nothing to the answer.
        """
        with_found_places = {run.run for run in self.measured.runs if run.found}
        return [
            site
            for site in self.sites_with_findings
            if site.has_busy_times or not any(run.run in with_found_places for run in site.runs)
        ]

    @cached_property
    def lines(self) -> list[LineCount]:
        """The counts at each line."""
        return count_lines(self.measured)

    @cached_property
    def trips(self) -> pl.DataFrame:
        """Who went from each named area or line to each other."""
        return find_trips(self.measured.visits, self.lines)

    @cached_property
    def sample(self) -> WindowSample:
        """The windows that figures show as points."""
        return sample_windows(self.counted_windows)

    @cached_property
    def occupied_runs(self) -> pl.DataFrame:
        """For each `run` with somebody in a window: how many are `occupied`, and its `coverage`."""
        density = pl.col("density")
        coverage = pl.col("coverage")
        return (
            without_map_only(self.measured.scan())
            .filter(density > 0)
            .group_by("run")
            .agg(
                occupied=pl.len(),
                tracked=(coverage * density).sum(),
                counted=(density * coverage.is_not_null()).sum(),
            )
            .select("run", "occupied", coverage=(pl.col("tracked") / pl.col("counted")).round(9))
            .collect(engine="streaming")
        )

    @cached_property
    def fitted(self) -> "StudyModels":
        """The models, before any bootstrap or comparison."""
        from pedfd_jax.analysis.study_models import fit_models  # late, since it loads JAX

        return fit_models(self.counted_windows, self.capacities, self.resampling.seed, self.device)

    @cached_property
    def models(self) -> "StudyModels":
        """The models with their bootstraps and comparisons."""
        return self._resampled(Pool(), None)

    def resample(self, pool: Pool, progress: "Progress | None") -> None:
        """Work out `models` now, on this pool, unless that is done."""
        if "models" not in vars(self):
            self.models = self._resampled(pool, progress)

    def _resampled(self, pool: Pool, progress: "Progress | None") -> "StudyModels":
        from pedfd_jax.analysis import study_models  # late, since it loads JAX

        support = study_models.Support()
        if not self.every_model:
            support = study_models.find_support(self.capacities)
        is_left_out = self.fitted.is_long and not self.bootstrap_asked
        return study_models.resample_models(
            self.fitted,
            support,
            replicates=0 if is_left_out else self.resampling.bootstrap,
            seed=self.resampling.seed,
            device=self.device,
            pool=pool,
            progress=progress,
        )
