"""The published scorer's inputs."""

# Coded 0, 1 and 2, by rising risk.
CLASSES = {
    "project_type": ("modernization", "overhaul", "new"),
    "market_risk": ("low", "medium", "high"),
    "goodwill": ("high", "average", "none"),
}
# Beyond these a value is more likely a slip of the unit than a fact.
USUAL = {
    "dscr": (0.0, 10.0),
    "working_capital_ratio": (-2.0, 1.0),
    "irr_pct": (-50.0, 100.0),
    "payback_years": (0.0, 100.0),
    "financial_stress": (-5.0, 5.0),
}
INDICATORS = (*USUAL, *CLASSES)
