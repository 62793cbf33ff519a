"""Playing any problem's policies on the same instances."""
