"""The built-in copula families."""

from mvplug.builtin.copulas.clayton import Clayton
from mvplug.builtin.copulas.frank import Frank
from mvplug.builtin.copulas.gaussian import Gaussian
from mvplug.builtin.copulas.gumbel import Gumbel
from mvplug.builtin.copulas.independence import Independence
from mvplug.builtin.copulas.joe import Joe
from mvplug.builtin.copulas.student import Student

COPULAS = [Independence, Gumbel, Clayton, Frank, Joe, Gaussian, Student]
