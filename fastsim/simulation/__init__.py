"""Run control: a model taken stretch by stretch until its estimates are precise enough."""
