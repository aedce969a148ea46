"""The files of hydrometric agencies, recognised by content and brought to one shape."""
