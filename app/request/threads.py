"""How many threads a solve asks for, and what to say about those that it had."""

from kfolio.request.schema import SolveOptions
from kfolio.solvers.registry import ALGORITHMS


def threads_wanted(request: SolveOptions, default: int) -> int:
    """Whoever runs the job cuts this down to the cores or workers that it has."""
    return (request.threads or default) if _takes_threads(request.algorithm) else 1


def thread_warnings(request: SolveOptions, used: int) -> list[str]:
    warnings = []
    if used < (asked := request.threads or 1):
        cause = (
            "no more workers or cores could be had for this solve"
            if _takes_threads(request.algorithm)
            else f"algorithm {request.algorithm} runs on one"
        )
        warnings.append(f"threads is cut from {asked:,} to {used:,}: {cause}.")
    if used > 1 and request.seed is not None and request.max_iterations is not None:
        warnings.append(
            f"threads is {used:,}, so seed and max_iterations may not repeat this run. "
            "For that, use 1."
        )
    return warnings


def _takes_threads(algorithm: str) -> bool:
    takes = ALGORITHMS[algorithm].takes
    return takes is None or "threads" in takes
