"""Edit a zoning by hand, on an offline page or in a notebook. Both run the JavaScript in ``assets``."""
