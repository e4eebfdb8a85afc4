"""The experiment behind the `lmps` command. It has no public Python interface."""
