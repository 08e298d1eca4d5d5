"""`multiply`: one relay and one layer, for directions of unequal strength."""
