"""What people read: CSV tables, charts, maps and HTML reports."""
