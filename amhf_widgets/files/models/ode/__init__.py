"""Reading XPPAUT's .ode files, with XPPAUT's meaning. Nothing in a file is ever run."""
