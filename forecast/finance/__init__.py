"""Revenue schemes, debt, tax, NPV and IRR, on arrays of [lifetime, year]."""
