"""Readers of polygons, tables, incidents and points."""
