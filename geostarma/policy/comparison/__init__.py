"""Effects measured against the untreated areas, with intervals calibrated on placebos."""
