"""A protocol in time, such as a step, a pulse or an event that fires by the clock, and the model that it leaves."""
