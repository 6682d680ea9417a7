"""What a job assumed, and what it warns of."""

from dataclasses import dataclass, field


@dataclass
class Notes:
    """Travels with every result, so that nothing which moves a number stays hidden."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def absorb(self, other: "Notes", prefix: str = "") -> None:
        for text in other.assumptions:
            self.assume(prefix + text)
        for text in other.warnings:
            self.warn(prefix + text)
