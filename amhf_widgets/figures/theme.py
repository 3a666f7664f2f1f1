"""The colours of all figures. They are from Okabe and Ito's palette, and each keeps its meaning in every widget."""

OPTIMAL = "#0a7fc2"
"""The optimal or designed stimulus, and all that follows from it. Lightened a little for dark themes."""
OPTIMAL_ALTERNATE = "#56b4e9"
"""The same, where two kinds of it must be told apart."""
RIVAL = "#d55e00"
"""Any stimulus that competes with the optimal one."""
RESPONSE = "#009e73"
"""Phase response: z, z_eff and the switching function."""
STATE = "#cc79a7"
"""The free oscillator's own variables."""
CHOSEN = "#e69f00"
"""What the user points at or asks for: cursors, selections and target bands."""
GUIDE = "#8a8a8a"
"""Thresholds, references and all that is not locked."""
SLOW_TO_FAST = ("#7a4fc2", "#3f7fc1", "#17a398", "#6cbf47", "#cdb811")
"""For oscillators in order of natural frequency. None is too dark or too pale for either theme."""
SITES = ("#e0609a", "#17a398", "#d98a00", "#8a63d2", "#6cbf47", "#3f9fe0", "#d4503c", "#a8923a")
"""For the sites of a stimulator, in order."""
DIVERGING = ("#8c510a", "#bf812d", "#dfc27d", "#f5f5f5", "#80cdc1", "#35978f", "#01665e")
"""For a map of values on both sides of a neutral one: ColorBrewer's brown to blue-green."""
