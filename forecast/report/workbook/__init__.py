"""The lender's workbook: the base case as live formulas, with the simulation beside it."""
