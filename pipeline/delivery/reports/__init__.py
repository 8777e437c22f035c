"""What people read: plans, summaries and maps."""
