"""How fast the compiler and its simulator run on this computer. Only builds are cached, never timings."""

import json
import statistics
import tempfile
import time
from pathlib import Path
from typing import TypedDict

from rig.ours import to_verilog
from rig.steps import BENCH, REPOSITORY, BenchError, Cache, Command, progress, read, run

# Runs of tens of millions of cycles, so that neither simulator's start counts for much.
LONG_RUNS = [
    ("fib", "34", "circuit"),
    ("tak", "27 18 9", "circuit"),
    ("primes", "100000", "circuit"),
    ("closures", "11", "circuit"),
    ("fib", "31", "cores"),
]
SIZES = (1_000, 10_000)


class Speed(TypedDict):
    cycles: int
    sim_per_second: int
    verilator_per_second: int


class Cost(TypedDict):
    seconds: float
    megabytes: float


def timed(command: Command, repeats: int) -> tuple[float, str]:
    """The median wall time of the whole process, and what it printed."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        printed = run(command).stdout
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), printed


def verilated(cache: Cache, binary: Path, source: Path, arch: str, parameters: int) -> Path:
    with tempfile.TemporaryDirectory() as folder:
        run(to_verilog(binary, source, folder, "--top", "top", "--arch", arch))
        files = read(Path(folder) / "top.v", BENCH / "rig/call.cpp")
    command = ["verilator", "--cc", "--exe", "--build", "-O3", "--x-assign", "fast", "--x-initial", "fast"]
    command += ["-MAKEFLAGS", "OPT_FAST=-O3", "-CFLAGS", f"-DPARAMETERS={parameters}", "--top-module", "top", *files]
    return cache.step(f"{source.stem}-{arch}-verilator", files, command) / "obj_dir/Vtop"


def simulator_speed(cache: Cache, binary: Path, name: str, line: str, arch: str) -> Speed:
    source, arguments = REPOSITORY / "examples" / f"{name}.pcf", line.split()
    theirs = verilated(cache, binary, source, arch, len(arguments))
    progress(f"timing {name} {line} on the {arch}")
    our_seconds, printed = timed([binary, "sim", source, *arguments, "--arch", arch, "--json"], 3)
    ours = json.loads(printed)
    their_seconds, printed = timed([theirs, *arguments], 3)
    cycles = ours["cycles"]
    if printed.split() != [str(ours["result"]), str(cycles)]:
        raise BenchError(f"Verilator gave {printed} for {name} {line}, but `sim` gave {ours}")
    return Speed(
        cycles=cycles, sim_per_second=round(cycles / our_seconds), verilator_per_second=round(cycles / their_seconds)
    )


def compile_ms(binary: Path, source: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return round(1000 * timed(to_verilog(binary, source, folder), 5)[0], 1)


# For each shape of program, the definition of `f{i}` in terms of `f{before}`. Every definition is in use.
SHAPES = {
    "chain": "let f{i} x = f{before} (x ^ {i}) +% x",
    "tree": "let f{i} x = f{before} x ^ f{half} (x +% {i})",
    "loops": "let rec f{i} x = if x < {i} then f{before} x else f{i} (x - {i})",
    "recursions": "let rec f{i} x = if x < {i} then f{before} x else f{i} (x - {i}) + x",
    "higher-order": "let f{i} x = twice (fun y -> y ^ {i}) (f{before} x)",
}


def generated(shape: str, definitions: int) -> str:
    lines = ["let twice g x = g (g x +% 1)", "let f0 x = x + 1"]
    lines += [SHAPES[shape].format(i=i, before=i - 1, half=i // 2) for i in range(1, definitions - 1)]
    return "\n".join(lines) + "\n"


def cost(binary: Path, shape: str, definitions: int) -> Cost:
    progress(f"timing {definitions} definitions in the shape {shape}")
    with tempfile.TemporaryDirectory() as folder:
        source, peak = Path(folder) / "generated.pcf", Path(folder) / "peak"
        source.write_text(generated(shape, definitions))
        # A child of this process would start with Python's own peak memory as its peak.
        seconds, _ = timed(["/usr/bin/time", "-f", "%M", "-o", peak, *to_verilog(binary, source, folder)], 3)
        return Cost(seconds=round(seconds, 3), megabytes=round(int(peak.read_text()) / 1024, 1))


def costs(binary: Path, shape: str) -> list[Cost]:
    return [cost(binary, shape, size) for size in SIZES]
