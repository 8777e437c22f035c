"""The stages that average hours and overpasses into days, months and climatologies."""
