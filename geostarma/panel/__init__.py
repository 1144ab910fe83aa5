"""Values by period and area, and their transforms."""
