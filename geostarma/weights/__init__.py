"""Neighbours and spatial weights from polygons."""
