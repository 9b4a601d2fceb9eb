"""The CPU that kernels are compiled for: this one, or any x86-64-v3 if they are to be shipped."""

from typing import NamedTuple

from llvmlite import binding
from numba import config
from numba.core.registry import cpu_target


class Target(NamedTuple):
    """A CPU as LLVM names it, and those of Numba's settings that change the machine code."""

    cpu: str
    features: str
    optimisation: int = 3
    vectorises_loops: bool = True
    vectorises_blocks: bool = False
    checks_bounds: bool = False
    calls_svml: bool = False


# The name implies the features. They are listed so that a CPU can be checked against them.
PORTABLE = Target(
    "x86-64-v3",
    "+64bit,+avx,+avx2,+bmi,+bmi2,+cmov,+crc32,+cx16,+cx8,+f16c,+fma,+fxsr,+lzcnt,+mmx,+movbe,"
    "+popcnt,+sahf,+sse,+sse2,+sse3,+sse4.1,+sse4.2,+ssse3,+xsave",
)


def current_target() -> Target:
    """What Numba compiles for in this process: its CPU, unless the user has named another."""
    _triple, cpu, features = cpu_target.target_context.codegen().magic_tuple()
    return Target(
        cpu,
        features,
        optimisation=int(config.OPT),
        vectorises_loops=bool(config.LOOP_VECTORIZE),
        vectorises_blocks=bool(config.SLP_VECTORIZE),
        checks_bounds=bool(config.BOUNDSCHECK),
        calls_svml=bool(config.USING_SVML),
    )


def has_features(features: str) -> bool:
    """Whether the current target has all of a list such as "+avx,+fma"."""
    return set(features.split(",")) <= set(current_target().features.split(","))


def cpu_has(features: str) -> bool:
    """Whether the CPU itself has them, whatever Numba has been told."""
    try:
        present = binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell on this platform
        return False
    return set(features.split(",")) <= set(present.split(","))


def runs_portable_code() -> bool:
    """Whether this CPU can, and the user has not told Numba to compile for some other one."""
    is_named = config.CPU_NAME is not None or config.CPU_FEATURES is not None
    return not is_named and has_features(PORTABLE.features)
