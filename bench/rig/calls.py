"""How many calls of recursive functions the first-order kernels make, as their sources are written.

The compiler's own counts would not do, since it inlines and unrolls.
"""

import sys
from collections.abc import Callable
from typing import ParamSpec

from rig.kernels import Kernel

P = ParamSpec("P")
WORD = 0xFFFFFFFF
made = 0


def counted(function: Callable[P, int]) -> Callable[P, int]:
    def counting(*args: P.args, **kwargs: P.kwargs) -> int:
        global made
        made += 1
        return function(*args, **kwargs)

    return counting


@counted
def fib(n: int) -> int:
    return n if n < 2 else fib(n - 1) + fib(n - 2)


@counted
def tak(x: int, y: int, z: int) -> int:
    return tak(tak(x - 1, y, z), tak(max(y - 1, 0), z, x), tak(max(z - 1, 0), x, y)) if y < x else z


@counted
def ack(m: int, n: int) -> int:
    return n + 1 if m == 0 else ack(m - 1, 1) if n == 0 else ack(m - 1, ack(m, n - 1))


@counted
def steps(n: int) -> int:
    return 0 if n == 1 else 1 + steps(3 * n + 1 if n & 1 else n >> 1)


@counted
def collatz(n: int) -> int:
    return 0 if n == 0 else steps(n) + collatz(n - 1)


def queens(n: int) -> int:
    board = (1 << n) - 1

    @counted
    def solve(cols: int, left: int, right: int) -> int:
        @counted
        def place(free: int) -> int:
            bit = free & -free
            return 0 if free == 0 else solve(cols | bit, (left | bit) << 1, (right | bit) >> 1) + place(free ^ bit)

        return 1 if cols == board else place(board & ~(cols | left | right))

    return solve(0, 0, 0)


@counted
def binomial(n: int, k: int) -> int:
    return 1 if k in (0, n) else binomial(n - 1, k - 1) + binomial(n - 1, k)


@counted
def hanoi(n: int, start: int = 0, to: int = 2, via: int = 1) -> int:
    return 0 if n == 0 else hanoi(n - 1, start, via, to) + (to == 2) + hanoi(n - 1, via, to, start)


@counted
def shift(bits: int, c: int) -> int:
    return c if bits == 0 else shift(bits - 1, (c >> 1) ^ 0xEDB88320 if c & 1 else c >> 1)


@counted
def crc(n: int, i: int = 0, c: int = WORD) -> int:
    return c ^ WORD if i == n else crc(n, i + 1, shift(8, c ^ (i & 0xFF)))


@counted
def female(n: int) -> int:
    return 1 if n == 0 else n - male(female(n - 1))


@counted
def male(n: int) -> int:
    return 0 if n == 0 else n - female(male(n - 1))


MODELS: dict[str, Callable[..., int]] = {
    "fib": fib,
    "tak": tak,
    "ack": ack,
    "collatz": collatz,
    "queens": queens,
    "binomial": binomial,
    "crc": crc,
    "hanoi": hanoi,
    "hofstadter": female,
}


def calls(kernel: Kernel) -> int:
    sys.setrecursionlimit(10_000)
    before = made
    kernel.confirm("the model that counts its calls", MODELS[kernel.name](*kernel.arguments))
    return made - before
