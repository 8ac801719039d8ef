"""A mixture of two builders."""

from pygpquick.builders.base import BUILDERS, Builder
from pygpquick.builders.context import BuildContext
from pygpquick.core.random import uniform
from pygpquick.core.settings import Share, default
from pygpquick.native.jit import invoke
from pygpquick.trees.primitives import PrimitiveSet


@BUILDERS.register("mixed")
class Mixed(Builder):
    """The `first` builder with chance `share`, otherwise the `second`, as GPquick allows."""

    first: Builder = default("uniform")
    second: Builder = default("ramped_half_and_half")
    share: Share = 0.5

    def least(self, primitives: PrimitiveSet) -> tuple[int, int]:
        sizes, depths = zip(
            self.first.least(primitives), self.second.least(primitives), strict=True
        )
        return min(sizes), min(depths)

    def most(self, primitives: PrimitiveSet) -> float:
        return max(self.first.most(primitives), self.second.most(primitives))

    def run(self, build: BuildContext) -> int:
        return invoke(self.first if uniform(build.stream) < self.share else self.second, build)
