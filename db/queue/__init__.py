"""Planning, claiming and finishing tasks; their status and cost.

May import db.server, configs, sql and common.
"""

from .claims import Batch, claim, fail, hand_back, next_assets, record_death, renew, retry_failed, tidy

__all__ = [
    "Batch",
    "claim",
    "fail",
    "hand_back",
    "next_assets",
    "record_death",
    "renew",
    "retry_failed",
    "tidy",
]
