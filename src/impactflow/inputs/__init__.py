"""What users type and save: values, small tables, universes and settings."""
