"""Do the gauges belong together? Discordancy, heterogeneity and the test of homogeneity."""
