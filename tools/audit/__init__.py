"""Random settings from all that the controls reach, each answered by three routes. `make audit` runs it."""
