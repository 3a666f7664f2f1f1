"""Models from XPPAUT, SBML and CellML files, and the protocols in time that such files hold."""
