"""The force of Eq. (1) and its parts, the envelope and the carrier; and periodic curves such as a PRC."""
