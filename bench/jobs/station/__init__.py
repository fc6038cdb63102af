"""The production station: one loop over units, fed by an operator's page or by a handler."""
