"""Drafting a study from a user's layers."""

from netrisk.study.drafting.writing import write_draft

__all__ = ["write_draft"]
