"""What goi-synth sets out to reach, and whether the figures reach it."""

import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from statistics import geometric_mean

from rig.calls import MODELS
from rig.host import SHAPES, SIZES
from rig.kernels import STANDARD
from rig.ours import ARCHITECTURES
from rig.peers import DIRECT
from rig.results import Results
from rig.steps import BENCH

Figure = Callable[[str], float | None]


@dataclass(frozen=True)
class Target:
    what: str
    target: str
    measured: str = "not measured"
    met: bool | None = None


def every(names: Iterable[str], figure: Figure) -> dict[str, float]:
    """Nothing unless all were measured, so that a part never passes for the whole."""
    figures = {name: figure(name) for name in names}
    known = {name: value for name, value in figures.items() if value is not None}
    return known if len(known) == len(figures) else {}


def mean_speedup(results: Results, machine: str, kernels: Iterable[str]) -> float | None:
    speedups = every(kernels, lambda kernel: results.speedup(machine, kernel))
    return geometric_mean(speedups.values()) if speedups else None


def bounded(what: str, bound: str, limit: float, form: str, figures: dict[str, float]) -> Target:
    """Judges the worst of the figures, and names it if there are several."""
    target = f"{bound} {form.format(limit).replace('.00', '')}"
    if not figures:
        return Target(what, target)
    name = (min if bound == "at least" else max)(figures, key=lambda name: figures[name])
    worst = figures[name]
    met = {"at least": worst >= limit, "at most": worst <= limit, "under": worst < limit}[bound]
    return Target(what, target, form.format(worst) + (f" ({name})" if len(figures) > 1 else ""), met)


TIMES, COUNT, CYCLES = "{:.2f}×", "{:,.0f}", "{:.2f}"


def hardware_targets(results: Results) -> Iterator[Target]:
    def cells(machine: str, kernels: Iterable[str]) -> dict[str, float]:
        return every(kernels, lambda kernel: found["logic_cells"] if (found := results.of(machine, kernel)) else None)

    def speedups(kernels: Iterable[str]) -> dict[str, float]:
        return every(kernels, lambda kernel: results.speedup("circuit", kernel))

    def mean(machine: str) -> dict[str, float]:
        return every([machine], lambda machine: mean_speedup(results, machine, STANDARD))

    slowdowns = every(DIRECT, lambda kernel: results.speedup("direct", kernel, against="circuit"))
    for what, least in (("the floor", 3), ("the aim", 8)):
        yield bounded(
            f"Circuits against VexRiscv, mean of the eight: {what}", "at least", least, TIMES, mean("circuit")
        )
    yield bounded("Circuits against VexRiscv, worst of the eight", "at least", 2, TIMES, speedups(STANDARD))
    yield bounded("`closures` against VexRiscv", "at least", 3, TIMES, speedups(["closures"]))
    yield bounded("Time against the direct RTL, worst of four", "at most", 2, TIMES, slowdowns)
    yield bounded("Logic cells, largest of the eight", "at most", 2000, COUNT, cells("circuit", STANDARD))
    yield bounded("Logic cells of `fib`", "at most", 900, COUNT, cells("circuit", ["fib"]))
    yield bounded("Cycles a call in `fib`", "at most", 4, CYCLES, every(["fib"], results.cycles_a_call))
    first_order = every(MODELS, results.cycles_a_call)
    yield bounded(
        "Cycles a call, worst of the kernels with only adds, shifts and logic", "at most", 3, CYCLES, first_order
    )
    builds = [figures for arch in ARCHITECTURES for figures in results.ours.get(arch, {}).values()]
    placements = sum(len(figures["fmax_by_seed"]) for figures in builds)
    limited = {"all": float(sum(figures["seeds_limited_by_wrapper"] for figures in builds))} if builds else {}
    yield bounded(
        f"Of {placements} placements, those whose critical path is in the serial wrapper", "at most", 0, COUNT, limited
    )
    yield bounded("One core against VexRiscv, mean of the eight", "at least", 1.5, TIMES, mean("cores"))
    for pico in cells("picorv32", ["fib"]).values():
        what = "Logic cells of one core against PicoRV32's, largest of the eight"
        yield bounded(what, "under", pico, COUNT, cells("cores", STANDARD))
    width = every(["width"], results.three_cores.get)
    yield bounded("`located.pcf` on three cores fits the iCEBreaker", "at least", 16, "{:.0f} bits", width)


def host_targets(results: Results) -> Iterator[Target]:
    ratios = {run: speed["sim_per_second"] / speed["verilator_per_second"] for run, speed in results.simulator.items()}
    yield bounded("`sim` against Verilator `-O3`, worst design", "at least", 1, TIMES, ratios)
    yield bounded("Source to Verilog, slowest example", "under", 100, "{:.0f} ms", results.compile_ms)
    shapes = results.scaling if results.scaling.keys() == SHAPES.keys() else {}
    times = {shape: large["seconds"] / small["seconds"] for shape, (small, large) in shapes.items()}
    memories = {shape: large["megabytes"] / small["megabytes"] for shape, (small, large) in shapes.items()}
    for cost, growth in (("Time", times), ("Memory", memories)):
        yield bounded(f"{cost} from {SIZES[0]:,} to {SIZES[1]:,} definitions", "at most", 15, TIMES, growth)


def targets(results: Results) -> list[Target]:
    thesis = BENCH / "thesis.json"
    distributed = json.loads(thesis.read_text())["targets"] if thesis.exists() else []
    return [*hardware_targets(results), *(Target(**row) for row in distributed), *host_targets(results)]
