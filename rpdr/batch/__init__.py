"""Many walks at once, on Dask: a track for each, and one summary table."""

from rpdr.batch.run import track_batch
from rpdr.batch.summary import SUMMARY, Row
from rpdr.batch.walks import Walk, list_walks

__all__ = ["SUMMARY", "Row", "Walk", "list_walks", "track_batch"]
