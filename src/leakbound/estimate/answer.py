"""What the routes have found so far for one question."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from leakbound.estimate.bracket import Bracket


class Route(NamedTuple):
    """A route that was taken, with its estimated nanoseconds and bytes."""

    title: str
    work: float = 0.0
    memory: float = 0.0


def indented(heading: str, routes: Iterable[Route]) -> list[Route]:
    """The routes under a heading."""
    return [Route(heading), *(route._replace(title=f"  {route.title}") for route in routes)]


@dataclass(frozen=True)
class RoutesAnswer:
    """A completed bracket, the routes that gave it, and the estimated nanoseconds of everything."""

    bracket: Bracket
    routes: tuple[Route, ...] = ()
    work: float = 0.0

    @property
    def width(self) -> float:
        """That of the entropy, in bits."""
        return self.bracket.entropy.width

    def under(self, heading: str) -> list[Route]:
        """Its routes, indented under a heading."""
        return indented(heading, self.routes)

    def after(self, route: Route, bracket: Bracket) -> RoutesAnswer:
        """The answer once one more route has given this completed bracket."""
        return RoutesAnswer(self.bracket & bracket, (*self.routes, route), self.work + route.work)
