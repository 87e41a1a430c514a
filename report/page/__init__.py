"""The planner's page, which `reorder ui` serves and `reorder report` saves."""
