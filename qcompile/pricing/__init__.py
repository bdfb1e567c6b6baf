"""Drives a plan on a back end or a device, and adds up its costs."""
