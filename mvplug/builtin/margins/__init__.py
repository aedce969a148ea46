"""The built-in marginal laws."""

from mvplug.builtin.margins.exponential import Exponential
from mvplug.builtin.margins.gamma import Gamma
from mvplug.builtin.margins.gev import GEV
from mvplug.builtin.margins.glo import GeneralizedLogistic
from mvplug.builtin.margins.gno import GeneralizedNormal
from mvplug.builtin.margins.gpa import GeneralizedPareto
from mvplug.builtin.margins.gumbel import Gumbel
from mvplug.builtin.margins.kappa import Kappa
from mvplug.builtin.margins.kernel import Kernel
from mvplug.builtin.margins.log_pearson3 import LogPearson3
from mvplug.builtin.margins.lognormal import Lognormal
from mvplug.builtin.margins.normal import Normal
from mvplug.builtin.margins.pareto_tail import ParetoTail
from mvplug.builtin.margins.pearson3 import Pearson3
from mvplug.builtin.margins.weibull import Weibull
from mvplug.builtin.margins.weibull2 import Weibull2

MARGINS: list[type] = [
    Gumbel,
    GEV,
    GeneralizedLogistic,
    GeneralizedNormal,
    GeneralizedPareto,
    Pearson3,
    LogPearson3,
    Kappa,
    ParetoTail,
    Normal,
    Lognormal,
    Exponential,
    Gamma,
    Weibull,
    Weibull2,
    Kernel,
]
