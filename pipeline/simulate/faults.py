"""What can go wrong in a simulated survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..errors import InputError


class Kind(NamedTuple):
    target: str  # channel, receiver or line
    meaning: str
    size: float = 0.0
    component: str = "ex"
    duration_s: float = 0.0


KINDS = {
    "dead": Kind("channel", "records only SIZE counts of the amplifier's noise", 3, "ey"),
    "noisy": Kind("channel", "has SIZE times the usual sensor noise", 100),
    "swapped": Kind("channel", "is exchanged with the other horizontal channel of its field"),
    "reversed": Kind("channel", "has the wrong sign", component="hy"),
    "gain": Kind("channel", "is SIZE times as sensitive as its calibration says", 2),
    "unit": Kind("channel", "has a scale that is SIZE times too large", 1000, "hx"),
    "clipping": Kind("channel", "clips at SIZE of the usual level", 2e-4),
    "spikes": Kind("channel", "has SIZE spikes an hour", 120),
    "missing": Kind("channel", "has no files", component="h"),
    "gaps": Kind("receiver", "loses SIZE of its record, in five gaps", 0.1),
    "clock": Kind("receiver", "has a clock SIZE seconds further ahead than the table says", 0.05),
    "position": Kind("receiver", "is listed SIZE metres further along the first line than it lies", 80),
    "heading": Kind("receiver", "is listed with a heading that is SIZE degrees too large", 15),
    "short": Kind("receiver", "records only SIZE seconds before and after the tow", 120),
    "incoherent": Kind("receiver", "is shaken by currents: SIZE times the usual noise in both coils", 100),
    "quadrant": Kind("receiver", "has both coils reversed, which turns the impedance by 180 degrees"),
    "dropout": Kind("line", "has no current for SIZE seconds", 300),
    "unlogged_dropout": Kind("line", "has no current for SIZE seconds, which the log does not show", 300),
    "unsteady": Kind(
        "line", "has a current that swings by SIZE of itself for 20 minutes", 0.25, duration_s=1200
    ),
    "navigation_gap": Kind("line", "has no log for SIZE seconds", 400),
    "navigation_jump": Kind("line", "is logged SIZE metres ahead for 10 minutes", 150, duration_s=600),
    "off_line": Kind("line", "is left by up to SIZE metres for 40 minutes", 300, duration_s=2400),
    "interference": Kind(
        "line",
        "is towed through 30 minutes of E that H does not explain, SIZE times the sensors' noise",
        100,
        duration_s=1800,
    ),
}


@dataclass(frozen=True)
class Fault:
    kind: str
    where: str  # a receiver's or a line's name
    component: str | None = None  # such as "ex", or "e" or "h" for all of a field; None: the kind's usual one
    size: float | None = None  # None: the kind's usual one
    at: float = 0.8  # for a line: the share of it that has been towed at the fault's middle

    @property
    def amount(self) -> float:
        return KINDS[self.kind].size if self.size is None else self.size

    @property
    def duration_s(self) -> float:
        return KINDS[self.kind].duration_s or self.amount

    def touches(self, component: str) -> bool:
        return component.startswith(self.component or KINDS[self.kind].component)

    def check(self, receivers: Sequence[str], lines: Sequence[str], vertical: bool) -> None:
        if self.kind not in KINDS:
            raise InputError(f"There is no fault {self.kind!r}. The faults are {', '.join(KINDS)}.")
        target = KINDS[self.kind].target
        what, names = ("line", lines) if target == "line" else ("receiver", receivers)
        if self.where not in names:
            raise InputError(
                f"Fault {self.kind}: there is no {what} {self.where!r}. Give one of {', '.join(names)}."
            )
        components = ["ex", "ey", "hx", "hy", "e", "h", *(["ez", "hz"] if vertical else [])]
        if self.component is not None and target != "channel":
            raise InputError(f"Fault {self.kind} is one of a whole {what}. Leave out {self.component!r}.")
        if self.component is not None and self.component not in components:
            raise InputError(f"Fault {self.kind}: {self.component!r} is not one of {', '.join(components)}.")
        signed = self.kind in ("clock", "position", "heading", "navigation_jump", "off_line")
        lowest = -1e6 if signed else 0
        highest = {"gaps": 0.9, "clipping": 1, "unsteady": 1, "spikes": 1e4, "off_line": 5000}.get(
            self.kind, 1e6
        )
        if not max(lowest, -highest) <= self.amount <= highest or (self.size == 0 and self.kind != "dead"):
            raise InputError(
                f"Fault {self.kind} takes a size from {max(lowest, -highest):g} to {highest:g}, and not 0, "
                f"but it is {self.amount:g}."
            )


def parse_fault(text: str, receiver: str, line: str) -> Fault:
    """From KIND[:WHERE[:COMPONENT]][=SIZE]. The receiver or the line stands in for an absent WHERE."""
    place, has_size, size = text.partition("=")
    kind, *rest = place.split(":", 2)
    where = rest[0] if rest else line if kind in KINDS and KINDS[kind].target == "line" else receiver
    try:
        return Fault(kind, where, rest[1] if len(rest) > 1 else None, float(size) if has_size else None)
    except ValueError:
        raise InputError(f"--fault {text}: {size!r} is not a number. Write it like gain:R02:ex=2.") from None
