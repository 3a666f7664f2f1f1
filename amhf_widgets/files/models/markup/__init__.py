"""What the readers of SBML and CellML share: safe XML, MathML's operators, and the way from a listing to a model."""
