"""Default probability, economic capital and limits."""
