"""Phase reduction: the limit cycle, its Floquet multipliers, the PRC and the effective PRC (Eq. 4)."""
