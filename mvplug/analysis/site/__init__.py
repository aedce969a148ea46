"""What `mvplug site` computes for one gauge."""
