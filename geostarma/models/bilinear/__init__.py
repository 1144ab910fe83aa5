"""Space-time bilinear models, after Billard and Dai."""
