"""The laws of the plant, as pure functions. Power is in kW and positive into the bus."""
