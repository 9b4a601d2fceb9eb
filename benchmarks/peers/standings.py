"""A race's tables. A time is that of a whole case, and > marks one that was cut off."""

from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.peers.contest import Attempt
from kfolio.study.markdown import duration, table


class Heat(NamedTuple):
    """One case, to the optima or to their proof. A peer model that was too large has None."""

    case: str
    ours: Attempt
    peers: dict[str, Attempt | None]

    @property
    def best(self) -> tuple[str, Attempt] | None:
        """The peer model with the least time. If it was cut off, none would have taken less."""
        ran = [(name, attempt) for name, attempt in self.peers.items() if attempt]
        return min(ran, key=lambda entry: entry[1].seconds, default=None)

    @property
    def a_peer_finished(self) -> bool:
        return any(attempt.finished.all() for attempt in self.peers.values() if attempt)


def standings(heats: list[Heat]) -> str:
    """A peer that has no model for a case has a dash."""
    names = list(dict.fromkeys(name for heat in heats for name in heat.peers))
    rows = [
        [
            heat.case,
            _time(heat.ours),
            *(_time(heat.peers[name]) if name in heat.peers else "–" for name in names),
            _ratio(heat),
        ]
        for heat in heats
    ]
    header = ["Case", "kfolio", *names, "Best peer / kfolio"]
    return f"{table(header, rows)}\n{_headline(heats)}\n"


def _time(attempt: Attempt | None) -> str:
    if attempt is None:
        return "too large"
    taken, finished = duration(attempt.seconds), attempt.finished
    return taken if finished.all() else f"> {taken} ({finished.sum()} of {finished.size})"


def _ratio(heat: Heat) -> str:
    if heat.best is None:
        return "–"
    if heat.ours.finished.all():
        _, best = heat.best
        return ("" if best.finished.all() else "> ") + _times(best.seconds / heat.ours.seconds)
    seconds = [one.seconds for one in heat.peers.values() if one and one.finished.all()]
    return f"< {_times(min(seconds) / heat.ours.seconds)}" if seconds else "–"


def _headline(heats: list[Heat]) -> str:
    finished = [heat for heat in heats if heat.ours.finished.all()]
    lines = [f"kfolio finished {len(finished)} of {len(heats)} cases."]
    if pairs := [(heat.best[1], heat.ours) for heat in finished if heat.best]:
        ratios = [best.seconds / ours.seconds for best, ours in pairs]
        at_least = "" if all(best.finished.all() for best, _ in pairs) else "at least "
        lines.append(
            f"On those, the best peer model took {at_least}{_times(geometric_mean(ratios))} as "
            f"long (geometric mean), from {_times(min(ratios))} to {_times(max(ratios))}."
        )
    if lost := [h.case for h in heats if h.a_peer_finished and not h.ours.finished.all()]:
        lines.append(f"Only a peer finished: {'; '.join(lost)}.")
    if barred := sum(None in heat.peers.values() for heat in heats):
        lines.append(f"In {barred}, the best peer model may be one that was too large to run.")
    return " ".join(lines)


def _times(ratio: float) -> str:
    return f"{ratio:,.0f}×" if ratio >= 10 else f"{ratio:.2g}×"
