"""What is learnt on the way from an input to a market."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Each stage adds the guesses that it made and the doubts that it has."""

    read_as: dict[str, object] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def record(self, **guesses: object) -> None:
        self.read_as.update(guesses)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)
