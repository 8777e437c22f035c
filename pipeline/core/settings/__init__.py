"""The configuration: its tables, and the reading of its file."""

from pipeline.core.settings.config import Config

__all__ = ["Config"]
