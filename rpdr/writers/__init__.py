"""Tracks to files and back: tables, map layers, pictures and the report."""

from rpdr.writers.columns import track_table
from rpdr.writers.formats import check_output, is_saved_track, load_track, plot_track, save_track

__all__ = ["check_output", "is_saved_track", "load_track", "plot_track", "save_track", "track_table"]
