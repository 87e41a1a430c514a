"""The method auto. In: `ModelInputs`. Out: a forecast and its uncertainty, calibrated by replay."""
