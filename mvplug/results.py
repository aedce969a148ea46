"""The classes of what mvplug's functions return, to import for annotations and `isinstance`.

They are made by those functions: their constructors are not part of the public interface.
"""

from mvplug.analysis.batch.result import SitesAnalysis
from mvplug.analysis.region.result import RegionAnalysis
from mvplug.analysis.site.result import DesignRow, SiteAnalysis
from mvplug.analysis.two_sided.result import TwoSidedAnalysis
from mvplug.changing.life_design import LifeCurve, LifeEvent
from mvplug.copulas.base import TailDependence
from mvplug.copulas.fitting import CopulaFit
from mvplug.copulas.gof import CopulaTest, IndependenceTest
from mvplug.copulas.kendall_simulation import Estimate, SimulatedKendall
from mvplug.copulas.selection import CopulaSelection
from mvplug.copulas.vines.model import Vine
from mvplug.events.gauge_events import Events
from mvplug.inference.alternatives import Alternatives
from mvplug.inference.bands import Band
from mvplug.inference.bayes_posterior import Posterior
from mvplug.inference.covariates.fitting import ChangingFit
from mvplug.inference.covariates.replicates import ChangingReplicates, LifeReplicates
from mvplug.inference.fitting import JointFit
from mvplug.inference.replicates import Interval, Replicates
from mvplug.inference.two_sided import TwoSidedReplicates
from mvplug.joint.curves import Curve, Layer
from mvplug.joint.design import DesignEvent
from mvplug.joint.responses import Computed
from mvplug.margins.choice import MarginSelection
from mvplug.margins.estimation import MarginFit
from mvplug.margins.gof import MarginTest
from mvplug.regional.growth.assessment import Assessment
from mvplug.regional.growth.bootstrap import RegionalReplicates
from mvplug.regional.growth.curve_errors import CurveErrors
from mvplug.regional.growth.fitting import RegionalFit
from mvplug.regional.growth.site_choices import SiteChoices
from mvplug.regional.screening.discordancy import Discordancy
from mvplug.regional.screening.heterogeneity import Heterogeneity, WithoutEach
from mvplug.regional.screening.homogeneity import HomogeneityTest
from mvplug.regional.ungauged.influence import Influence
from mvplug.regional.ungauged.regression import Prediction, Regression
from mvplug.registry.catalogue import Plugin
from mvplug.samples.low_outliers import LowOutliers
from mvplug.samples.statistics import LComoments
from mvplug.study.results import Study

__all__ = [
    "Alternatives",
    "Assessment",
    "Band",
    "ChangingFit",
    "ChangingReplicates",
    "Computed",
    "CopulaFit",
    "CopulaSelection",
    "CopulaTest",
    "Curve",
    "CurveErrors",
    "DesignEvent",
    "DesignRow",
    "Discordancy",
    "Estimate",
    "Events",
    "Heterogeneity",
    "HomogeneityTest",
    "IndependenceTest",
    "Influence",
    "Interval",
    "JointFit",
    "LComoments",
    "Layer",
    "LifeCurve",
    "LifeEvent",
    "LifeReplicates",
    "LowOutliers",
    "MarginFit",
    "MarginSelection",
    "MarginTest",
    "Plugin",
    "Posterior",
    "Prediction",
    "RegionAnalysis",
    "RegionalFit",
    "RegionalReplicates",
    "Regression",
    "Replicates",
    "SimulatedKendall",
    "SiteAnalysis",
    "SiteChoices",
    "SitesAnalysis",
    "Study",
    "TailDependence",
    "TwoSidedAnalysis",
    "TwoSidedReplicates",
    "Vine",
    "WithoutEach",
]
