import attrs

import mvplug as mv
from mvplug_tilted.kernels import CAPSULES


@attrs.frozen
class Tilted(mv.Copula):
    name = "tilted"
    kernels = mv.Kernels(api_version=1, **CAPSULES)
    theta: float = mv.parameter(lower=-1, upper=1)


@mv.hookimpl
def mvplug_copulas():
    return [Tilted]
