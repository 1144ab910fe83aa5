"""Read what users have, and write what GIS programs open."""
