"""Plots. Each function draws on `ax`, or on new axes, and returns the axes."""

from mvplug.plot.changing import life_risk, moving_quantiles, residuals
from mvplug.plot.dependence import kendall_function, rank_scatter
from mvplug.plot.flows import hydrograph
from mvplug.plot.history import time_line
from mvplug.plot.layers import design_events, quantile_curve
from mvplug.plot.levels import growth_curve, return_levels
from mvplug.plot.regions import discordancy, heterogeneity, index_floods, lmoment_ratios
from mvplug.plot.structures import design_hydrographs, response_curve
from mvplug.plot.thresholds import mean_excess, threshold_stability
from mvplug.plot.two_sided import dependence_by_lag, two_sided_curve
from mvplug.plot.weights import critical_surface, weight_along_curve

__all__ = [
    "critical_surface",
    "dependence_by_lag",
    "design_events",
    "design_hydrographs",
    "discordancy",
    "growth_curve",
    "heterogeneity",
    "hydrograph",
    "index_floods",
    "kendall_function",
    "life_risk",
    "lmoment_ratios",
    "mean_excess",
    "moving_quantiles",
    "quantile_curve",
    "rank_scatter",
    "residuals",
    "response_curve",
    "return_levels",
    "threshold_stability",
    "time_line",
    "two_sided_curve",
    "weight_along_curve",
]
