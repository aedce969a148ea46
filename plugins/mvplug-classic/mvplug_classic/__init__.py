"""Five classic copula families, in NumPy."""

import mvplug as mv
from mvplug_classic.amh import AliMikhailHaq
from mvplug_classic.bb1 import BB1
from mvplug_classic.bb7 import BB7
from mvplug_classic.fgm import FarlieGumbelMorgenstern
from mvplug_classic.plackett import Plackett

MVPLUG_API_VERSION = 1


@mv.hookimpl
def mvplug_copulas() -> list[type[mv.Copula]]:
    return [Plackett, FarlieGumbelMorgenstern, AliMikhailHaq, BB1, BB7]
