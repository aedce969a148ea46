import attrs

import mvplug as mv


@attrs.frozen
class Nelsen12(mv.Archimedean):
    name = "nelsen-12"
    theta: float = mv.parameter(lower=1)

    def generator(self, t):
        return (1 / t - 1) ** self.theta

    def inverse_generator(self, s):
        return 1 / (1 + s ** (1 / self.theta))


@mv.hookimpl
def mvplug_copulas():
    return [Nelsen12]
