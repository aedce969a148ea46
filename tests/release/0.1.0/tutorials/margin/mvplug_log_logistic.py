import attrs
import numpy as np

import mvplug as mv


@attrs.frozen
class LogLogistic(mv.Margin):
    name = "log-logistic"
    fit_needs = "an L-CV between 0 and 1"  # words for the error when there is no fit

    scale: float = mv.parameter(above=0)
    shape: float = mv.parameter(above=0, below=1)

    def ppf(self, p):
        return self.scale * (p / (1 - p)) ** self.shape

    def isf(self, q):
        return self.scale * ((1 - q) / q) ** self.shape

    @classmethod
    def match_lmoments(cls, l1, l2):
        shape = np.where(l2 < l1, l2 / l1, np.nan)
        return {"scale": l1 * np.sinc(shape), "shape": shape}


@mv.hookimpl
def mvplug_margins():
    return [LogLogistic]
