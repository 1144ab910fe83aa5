"""Writers of layers, tables and summaries."""
