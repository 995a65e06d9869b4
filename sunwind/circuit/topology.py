"""The circuit as a graph: spanning trees, connectivity and fundamental loops."""

from collections import defaultdict
from collections.abc import Iterable

from sunwind.circuit.elements import Branch


class Forest:
    """A spanning forest, grown one branch at a time."""

    def __init__(self, branches: Iterable[Branch] = ()) -> None:
        self._parent: dict[str, str] = {}
        self._adjacent: dict[str, list[tuple[str, Branch, float]]] = defaultdict(list)
        for branch in branches:
            self.add(branch)

    def root(self, node: str) -> str:
        """The representative node of the connected component that holds this node."""
        while (parent := self._parent.get(node, node)) != node:
            self._parent[node] = self._parent.get(parent, parent)
            node = parent
        return node

    def joins(self, first: str, second: str) -> bool:
        return self.root(first) == self.root(second)

    def add(self, branch: Branch) -> bool:
        """Add the branch unless it would close a loop. Returns whether it was added."""
        if self.joins(branch.plus, branch.minus):
            return False
        self._parent[self.root(branch.plus)] = self.root(branch.minus)
        self._adjacent[branch.plus].append((branch.minus, branch, 1.0))
        self._adjacent[branch.minus].append((branch.plus, branch, -1.0))
        return True

    def loop(self, link: Branch) -> list[tuple[Branch, float]]:
        """The tree branches from the link's plus to its minus, each +1 if passed plus first.

        The link's voltage is the signed sum of theirs; its current returns through them with the
        opposite signs.
        """
        paths: dict[str, list[tuple[Branch, float]]] = {link.plus: []}
        frontier = [link.plus]
        while link.minus not in paths:
            node = frontier.pop()
            for neighbour, branch, sign in self._adjacent[node]:
                if neighbour not in paths:
                    paths[neighbour] = [*paths[node], (branch, sign)]
                    frontier.append(neighbour)
        return paths[link.minus]
