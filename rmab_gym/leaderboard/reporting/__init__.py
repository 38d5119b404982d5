"""From stored results to standings, tables and pages."""
