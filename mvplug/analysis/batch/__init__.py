"""Many gauges, each analysed on its own."""
