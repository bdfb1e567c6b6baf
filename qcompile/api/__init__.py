"""The functions behind the commands. Each checks its arguments and calls `pricing`."""
