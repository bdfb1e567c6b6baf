"""The exposure and CVA of a netting set."""
