"""The inflow of a plant with no gauge, from its log of level and output. See docs/inflow.md."""
