"""Tree aggregation: a risk that is the total of a model of its own (Arbenz, Hummel and Mainik 2012)."""
