"""Binary geometries as bytes."""
