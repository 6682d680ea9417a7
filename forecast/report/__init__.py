"""Results as files: tables, HTML pages and the workbook."""
