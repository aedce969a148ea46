"""What `mvplug region` computes."""
